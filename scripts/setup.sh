# Sourced by the other scripts: makes .venv, puts it on the PATH and defines with_display.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)

# Qt and OpenGL need these on Debian and Ubuntu. With them, Xvfb stands in for a missing display.
install_display_libraries() {
    command -v dpkg-query >/dev/null || return 0
    local package missing=() sudo=()
    for package in xvfb xauth libgl1 libgl1-mesa-dri libglx-mesa0 libegl1 libdbus-1-3 \
        libfontconfig1 fonts-dejavu-core libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 \
        libxcb-image0 libxcb-keysyms1 libxcb-randr0 libxcb-render-util0 libxcb-shape0 \
        libxcb-xinerama0; do
        [[ $(dpkg-query -W -f '${Status}\n' "$package" 2>/dev/null) == *"ok installed"* ]] ||
            missing+=("$package")
    done
    # Debian 13 and Ubuntu 24.04 rename this package, but still install it by this name.
    [[ $(/sbin/ldconfig -p) == *libglib-2.0.so.0* ]] || missing+=(libglib2.0-0)
    [[ ${#missing[@]} == 0 ]] && return 0
    [[ $(id -u) == 0 ]] || sudo=(sudo -n)
    echo "Installing display libraries..." >&2
    if ! { ${sudo[@]+"${sudo[@]}"} apt-get update -qq &&
        ${sudo[@]+"${sudo[@]}"} env DEBIAN_FRONTEND=noninteractive \
            apt-get install -y -qq --no-install-recommends "${missing[@]}"; } >/dev/null 2>&1; then
        echo "Could not install the display libraries. Run this line, then try again:" >&2
        echo "  sudo apt-get update && sudo apt-get install ${missing[*]}" >&2
        has_display || exit 1
    fi
}

has_display() {
    [[ $(uname) != Linux || -n ${DISPLAY:-}${WAYLAND_DISPLAY:-} ]]
}

# install EXTRAS: install the package with these extras, unless that is already done.
install() {
    local python=${PYTHON:-python3} stamp="$root/.venv/installed-$1"
    if ! "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))'; then
        echo "Python 3.11 or newer is needed. Set PYTHON to one." >&2
        exit 1
    fi
    install_display_libraries
    [[ -x $root/.venv/bin/pip ]] || "$python" -m venv "$root/.venv"
    export PATH="$root/.venv/bin:$PATH"
    if ! cmp -s "$root/pyproject.toml" "$stamp"; then
        echo "Installing into .venv; the first time takes a few minutes..." >&2
        python -m pip install --quiet --disable-pip-version-check --editable "$root[$1]"
        cp "$root/pyproject.toml" "$stamp"
    fi
}

with_display() {
    if has_display; then "$@"; else xvfb-run -a -s "-screen 0 1600x1000x24" "$@"; fi
}
