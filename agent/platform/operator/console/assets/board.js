// The first screen: what is in force, who has not heard it, and whom to phone.

import { byTownship, call, county, hornOf, isOfficer, isWell, stateOf } from "./api.js";
import { $, brief, button, el, fill, say } from "./common.js";
import { compose } from "./composer.js";
import { showDetail } from "./detail.js";
import { Chart } from "./map.js";
import {
  ask,
  badges,
  contact,
  firstOf,
  input,
  isDrill,
  mark,
  once,
  paged,
  quiet,
  set,
  titleOf,
  toast,
} from "./parts.js";
import { showTerminals } from "./terminals.js";

const FOLDED_ABOVE = 12; // With more villages to phone than this, townships start folded.
const NOTES = ["已电话通知村里", "电话未接通，已通知乡镇", "已安排检修"];
const opened = new Map();
let chart;

export function drawBoard() {
  const { live, held, ended, alarms, more_ended, usual, unusual } = county.board;
  const also = [county.edition, isOfficer()];
  const states = live.length
    ? live.map(({ unheard }) => unheard.map(({ id }) => stateOf(id)))
    : [usual, unusual];
  $("queue").hidden = !held.length;
  $("earlier").hidden = !more_ended;
  fill($("held"), [held, also], () => held.map(heldCard));
  fill($("live"), [live, states, also], () => (live.length ? live.map(liveCard) : calmCard()));
  fill($("ended"), [ended, also], () => (ended.length ? ended.map(endedRow) : quiet("没有记录")));
  fill($("alarms"), [alarms, also], () => (alarms.length ? alarms.map(alarmGroup) : quiet("没有告警")));
  setTimeout(drawMap); // The words are painted first.
}

export function drawStrip() {
  const { links, running, now } = county.board;
  const counts = {};
  for (const { id } of county.horns) counts[stateOf(id)] = (counts[stateOf(id)] ?? 0) + 1;
  const chip = ([state, word]) =>
    counts[state] &&
    button("button.link", () => showTerminals({ state }), mark(state, `${word} ${counts[state]}`));
  fill($("links"), [running, links], () => (running ? links.map(linkMark) : mark("bad", "平台没有运行")));
  fill($("fleet"), counts, () => Object.entries(county.words.state).map(chip));
  say($("updated"), `${now.slice(11, 19)} 更新`);
}

const linkMark = ({ name, trouble }) =>
  trouble ? set(mark("bad", `${name}故障`), { title: trouble }) : mark("good", `${name}正常`);

/** A part that opens and shuts, and stays as it was left. Its `content` is made only when it opens. */
function fold(key, usually, summary, content) {
  const made = set(el("details", el("summary", summary)), { open: opened.get(key) ?? usually });
  made.firstChild.onclick = (event) => {
    if (!event.target.closest("button")) opened.set(key, !made.open);
  };
  made.ontoggle = () => {
    if (made.open && made.children.length < 2) made.append(content());
  };
  made.ontoggle();
  return made;
}

function detailButton(alert, name, words) {
  const show = once(() => showDetail(alert.serial));
  return button(name, show, words);
}

function calmCard() {
  const well = county.horns.filter(({ id }) => isWell(id)).length;
  const fleet = quiet(`全县 ${county.horns.length} 个终端，${well} 个正常`);
  return el("section.calm", el("h2", "当前没有生效的预警"), fleet);
}

function heldCard(alert) {
  const what = el("div", el("h3", badges(alert), alert.headline), quiet(alert.findings.join("；")));
  return el("article.row", what, detailButton(alert, "button.primary", "复核"));
}

function liveCard(alert) {
  const { heard, unheard, unconfirmed } = alert;
  const issued = `${brief(alert.received)} ${alert.signer || alert.sender} 发布 · 有效至 ${brief(alert.expires)}`;
  return el(
    `section.alert.${alert.severity}${isDrill(alert) ? ".drill" : ""}`,
    el("div.head", el("div", el("h2", badges(alert), titleOf(alert)), quiet(issued)), actsOn(alert)),
    el("p.words", alert.text),
    alert.left?.length &&
      el(
        "p.finding.idle",
        `仍在${firstOf(alert.left, 8)}生效`,
        alert.gone.length && `；${firstOf(alert.gone, 8)}已解除或已换成新的预警`,
      ),
    tally(alert),
    unconfirmed && quiet(`${unconfirmed} 个旧版终端已接收，但无法确认是否播完`),
    !(heard + unheard.length + unconfirmed) && el("p.finding.bad", whyNobody(alert)),
    unheard.length && toPhone(alert),
  );
}

function actsOn(alert) {
  const resend = once(async () => {
    const { terminals, prospect_words } = await call("/console/resend", { identifier: alert.identifier });
    toast(`向 ${terminals} 个终端重发：${prospect_words}`);
  });
  const revise = (lifts) => once(() => compose({ drill: isDrill(alert), earlier: alert, lifts }));
  const revisable = isOfficer() && alert.kind === "warning";
  return el(
    "div.acts",
    revisable && button("button", revise(false), "更新"),
    revisable && button("button", revise(true), "解除"),
    isOfficer() && alert.unheard.length && button("button", resend, "重发"),
    detailButton(alert, "button", "记录"),
  );
}

function tally({ heard, unheard, unconfirmed, townships }) {
  const failed = unheard.filter((each) => each.failed).length;
  const shares = { good: heard, idle: unconfirmed, warn: unheard.length - failed, bad: failed };
  const places = Object.entries(townships).map(([name, count]) => `${name} ${count}`);
  return el(
    "div.tally",
    el("span", el("b", `${heard}`), ` / ${heard + unheard.length + unconfirmed} 已播完`),
    el("div.bar", Object.entries(shares).map(share)),
    el("span.quiet", places.slice(0, 3).join(" · "), places.length > 3 && ` 等 ${places.length} 个乡镇`),
  );
}

function share([tone, count]) {
  const bar = el(`i.${tone}`);
  bar.style.flexGrow = count;
  return count && bar;
}

function whyNobody({ stage, needless }) {
  if (stage !== "sent") return "等待平台发出";
  if (needless) return `${needless} 个终端均答复无需发布，没有任何喇叭播出`;
  return "没有任何终端收到这条预警，请用其他方式通知";
}

function toPhone({ serial, unheard }) {
  const rows = unheard.map((each) => ({ ...hornOf(each.id), ...each })).sort((a, b) => b.failed - a.failed);
  const group = ([township, its]) => {
    const names = its.map((each) => each.name);
    const summary = [township, el("span.quiet", ` ${its.length} 个：${firstOf(names, 6)}`)];
    const content = () =>
      el(
        "div",
        its.flatMap((row) => [callRow(row), row.why && el("p.quiet.why", row.why)]),
      );
    return fold(`${serial} ${township}`, rows.length <= FOLDED_ABOVE, summary, content);
  };
  const urgent = !county.board.running || rows.some((each) => each.failed || !isWell(each.id));
  const title = el("h3", `${unheard.length} 个村还没有听到`, urgent && "，请电话通知");
  return el("div.unheard", title, [...byTownship(rows)].map(group));
}

function callRow(row) {
  const state = !isWell(row.id) && el("small", ` ${county.words.state[stateOf(row.id)]}`);
  return el(
    "div.call",
    el("b", row.name),
    el("span", mark(row.failed ? "bad" : "warn", row.word), state),
    contact(row),
    handling(row.note, row.alarm && [row.alarm], row.name),
  );
}

/** What was done about some alarms, or else a button to say so. */
function handling(note, numbers, subject, words = "确认") {
  if (note) return el("span.noted", `✓ ${note.text}（${note.by} ${note.time.slice(11, 16)}）`);
  if (!isOfficer() || !numbers?.length) return el("span");
  return button("button.small", () => acknowledge(numbers, subject), words);
}

function acknowledge(numbers, subject) {
  const note = input({ required: true, maxLength: 200 });
  const usual = NOTES.map((words) => button("button", () => (note.value = words), words));
  const save = () => call("/console/acknowledge", { numbers, note: note.value });
  ask(`确认告警：${subject}`, "确认", save, el("label", "处理情况", note), el("div.chips", usual));
}

function alarmGroup({ key, cause, about, count, open, rings, alarms }) {
  const name = county.words.cause[cause];
  const summary = [
    mark(open.length ? (rings ? "bad" : "warn") : "idle", `${name} ${count}`),
    el("span.quiet", about && (isDrill(about) ? "演练 " : "") + titleOf(about)),
    open.length ? handling(null, open, `${name} ${open.length} 条`, "全部确认") : el("span.noted", "已确认"),
  ];
  const rows = (some) => el("div", ...some.map((alarm) => alarmRow(alarm, name)));
  const unlisted = count - alarms.length;
  const content = () => el("div", paged(alarms, rows, 6), unlisted > 0 && quiet(`另有 ${unlisted} 条未列出`));
  return fold(key, open.length > 0 && count <= 2 && !about, summary, content);
}

function alarmRow({ id, number, message, raised, note }, cause) {
  const horn = county.byId.get(id);
  const what = el("div", el("p", message), quiet(`${brief(raised)} `, horn && contact(horn)));
  return el("div.alarm", what, handling(note, [number], horn?.name ?? cause));
}

function endedRow(alert) {
  return el(
    "article.ended",
    el("span.quiet", brief(alert.received)),
    el("span", badges(alert), titleOf(alert)),
    el("span.counts", fateOf(alert)),
    detailButton(alert, "button.link", "记录"),
  );
}

function fateOf({ outcomes, heard, unfinished, stage }) {
  if (stage !== "sent") return mark(stage, county.words.stage[stage]);
  const others = Object.entries({ ...outcomes, published: outcomes.published - heard - unfinished });
  return [
    heard && mark("good", `已播完 ${heard}`),
    unfinished && mark("warn", `尚未播完 ${unfinished}`),
    ...others.map(([name, count]) => count > 0 && mark(name, `${county.words.outcome[name]} ${count}`)),
  ];
}

function drawMap() {
  const legend = [
    mark("bad", "未听到"),
    mark("good", "已播完"),
    mark("warn", "终端异常"),
    mark("idle", "其他"),
  ];
  const show = (pick) => showTerminals({ query: pick.name ? pick.township + pick.name : pick });
  chart ??= new Chart($("chart"), show, el("span.counts", legend));
  const { live } = county.board;
  const unheard = new Set(live.flatMap((alert) => alert.unheard.map(({ id }) => id)));
  const covered = new Set(live.flatMap((alert) => alert.covered.map((index) => county.horns[index]?.id)));
  chart.draw(({ id }) => {
    if (unheard.has(id)) return { fill: "#c6342b", chief: true };
    if (covered.has(id)) return { fill: "#2e8b62" };
    return { fill: isWell(id) ? "#a9b6c5" : "#d98a00" };
  });
}
