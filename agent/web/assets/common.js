// What the pages share. Text reaches a page only as text nodes: the security policy forbids anything else.

export const COLOURS = { red: "红色", orange: "橙色", yellow: "黄色", blue: "蓝色", unknown: "" };

export const $ = (id) => document.getElementById(id);

/** el("p.note", "text", child): an element with classes and children. Empty children are left out. */
export function el(name, ...children) {
  const [tag, ...classes] = name.split(".");
  const made = document.createElement(tag);
  made.classList.add(...classes);
  made.append(...children.flat().filter(Boolean));
  return made;
}

export function button(name, action, ...children) {
  return Object.assign(el(name, ...children), { type: "button", onclick: action });
}

const drawn = new WeakMap();

/** Redraw `box` only when `data` has changed, so that a refresh takes away no selection and no focus. */
export function fill(box, data, draw) {
  const key = JSON.stringify(data);
  if (drawn.get(box) === key) return;
  drawn.set(box, key);
  box.replaceChildren(...[draw(data)].flat().filter(Boolean));
}

export function say(box, text) {
  box.hidden = !text;
  fill(box, text ?? "", (words) => words);
}

export const facts = (rows) => rows.flatMap(([label, ...value]) => [el("dt", label), el("dd", ...value)]);

export function badge({ kind, severity }) {
  if (kind === "all_clear") return el("span.badge.clear", "解除");
  return el(`span.badge.${severity}`, (kind === "quake" ? "地震" : "") + COLOURS[severity] || "预警");
}

/** An alert's text, less a first line that only repeats its headline. */
export function bodyOf({ headline, text }) {
  const [first, ...rest] = (text ?? "").split("\n");
  return first === headline || first.replace(/[。.]$/, "") === headline ? rest.join("\n") : text;
}

/** "2026-07-20 12:00:00" in Beijing, whatever the browser's zone. */
export const beijing = (time) =>
  new Date(+new Date(time) + 8 * 3600e3).toISOString().slice(0, 19).replace("T", " ");

export const brief = (time) => beijing(time).slice(5, 16);

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** GET, or with a body POST. An error's message is in Chinese, and its status is the server's, if any. */
export async function call(path, body, patience = 15000) {
  const token = sessionStorage.getItem("token");
  const abort = new AbortController();
  const timer = setTimeout(() => abort.abort(), patience);
  let response, answer;
  try {
    response = await fetch(path, {
      method: body ? "POST" : "GET",
      body: body && JSON.stringify(body),
      headers: token ? { Authorization: `Bearer ${token}` } : {},
      signal: abort.signal,
    });
    answer = await response.json();
  } catch {
    throw new Error("连接中断");
  } finally {
    clearTimeout(timer);
  }
  if (!response.ok) throw Object.assign(new Error(answer.error.zh), { status: response.status });
  return answer;
}

/** As `call`, asking for the token if the server wants it. Null if the person backs out. */
export async function act(path, body) {
  try {
    return await call(path, body);
  } catch (error) {
    if (error.status !== 401) throw error;
    return (await login()) ? call(path, body) : null;
  }
}

export function login() {
  const input = Object.assign(el("input"), {
    type: "password",
    required: true,
    autocomplete: "current-password",
  });
  const trouble = el("p.trouble");
  const cancel = button("button", () => dialog.close(), "取消");
  const buttons = el("div.actions", cancel, el("button.primary", "登录"));
  const form = el("form", el("h2", "请登录"), el("label", "令牌", input), trouble, buttons);
  const dialog = el("dialog.login", form);
  form.onsubmit = async (event) => {
    event.preventDefault();
    // A Chinese keyboard types full-width letters, and a header can carry only ASCII.
    sessionStorage.setItem("token", input.value.normalize("NFKC").replace(/[^!-~]/g, ""));
    try {
      await call("/api/login", {});
      dialog.close("in");
    } catch (error) {
      sessionStorage.removeItem("token");
      say(trouble, error.status === 401 ? "令牌不正确" : error.message);
    }
  };
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      dialog.remove();
      resolve(dialog.returnValue === "in");
    };
  });
}

/** Keep the page current, and say so when it is not. Returns a function that refreshes it at once. */
export function watch(refresh, ms) {
  const logout = $("logout");
  let wanted, wake;
  const hurry = () => {
    wanted = true;
    wake?.();
  };
  logout.onclick = () => {
    sessionStorage.removeItem("token");
    location.reload();
  };
  document.addEventListener("visibilitychange", hurry);
  (async () => {
    for (;;) {
      wanted = false;
      const error = await refresh().then(
        () => null,
        (reason) => reason,
      );
      say($("lost"), error && `${error.message}，以下内容可能已经过时。正在重试……`);
      document.body.classList.toggle("stale", Boolean(error));
      logout.hidden = !sessionStorage.getItem("token");
      if (!wanted) await new Promise((resolve) => setTimeout((wake = resolve), ms));
    }
  })();
  return hurry;
}
