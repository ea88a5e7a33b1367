# shellcheck shell=bash
# Shared by the scripts here.

# Outside the repository, and never copied into an image but for its certificates.
export BUNDLE_KEYS=${BUNDLE_KEYS:-$HOME/.config/dalaba/bundle-keys}

as_root() { if ((EUID == 0)); then "$@"; else sudo --preserve-env "$@"; fi; }

# Installs those of the named Debian packages that are missing.
need() {
    local missing=() package
    for package; do
        dpkg-query -Wf '${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
    done
    ((${#missing[@]})) || return 0
    as_root apt-get update -qq
    as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

need_key() {
    [[ -r $BUNDLE_KEYS/upgrade.key ]] && return
    echo "There is no upgrade.key in $BUNDLE_KEYS, and boxes take no bundle that a new key has signed." >&2
    echo "Restore that folder from its backup, or name it in BUNDLE_KEYS. For a new fleet, run make image first." >&2
    exit 2
}
