#!/usr/bin/env bash
# Makes a Raspberry Pi into the photometer. Run it again to upgrade.
set -euo pipefail
umask 022

usage='usage: sudo device/install.sh [--https] [--screen] [--without-camera]
       sudo device/install.sh --uninstall [--purge]

  --https           serve the network by HTTPS only, with a certificate that is made now
  --screen          also open the dashboard on the desktop of the user who runs this
  --without-camera  leave out picamera2 and lgpio, which plain Debian does not have
  --uninstall       remove the service and the program
  --purge           also delete the configuration, calibration and saved readings'

here=$(dirname "$(realpath "$0")")
name=sso-edge
program=/opt/$name
config=/etc/$name/$name.toml
unit=/etc/systemd/system/$name.service
autostart=/etc/xdg/autostart/$name.desktop
admin=/usr/local/sbin/$name-admin
sensor_options=/etc/modprobe.d/$name.conf
pixel_repair=/sys/module/imx477/parameters/dpc_enable

fail() {
    echo "install.sh: $1" >&2
    exit 2
}

is_booted() { [ -d /run/systemd/system ]; } # It is not in a chroot, or an image being built.

check_system() {
    local release
    release=$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)
    case $release in
        bookworm | trixie) ;;
        *) fail "this needs Raspberry Pi OS Bookworm or Trixie, not ${release:-this system}" ;;
    esac
    [ "$(getconf LONG_BIT)" = 64 ] || fail "this needs a 64-bit system: ONNX Runtime has no other"
    if $screen && [ "${SUDO_USER:-root}" = root ]; then
        fail "--screen must be run with sudo, by the user whose desktop it is"
    fi
}

install_packages() {
    local packages=(openssl python3-venv python3-numpy)
    apt-get update --quiet=2
    if $camera; then
        apt-cache show python3-picamera2 >/dev/null 2>&1 ||
            fail "apt has no python3-picamera2; use Raspberry Pi OS, or give --without-camera"
        packages+=(python3-picamera2 python3-lgpio)
    fi
    if $screen && ! command -v chromium >/dev/null; then packages+=(chromium); fi
    DEBIAN_FRONTEND=noninteractive apt-get install --yes --quiet=2 --no-install-recommends "${packages[@]}"
}

make_user() {
    getent passwd $name >/dev/null ||
        useradd --system --user-group --home-dir /var/lib/$name --shell /usr/sbin/nologin $name
    for group in video render gpio; do
        if getent group $group >/dev/null; then usermod --append --groups $group $name; fi
    done
    install -d -o $name -g $name -m 750 /var/lib/$name /var/cache/$name
}

# The old environment stays in use until the new one has measured a frame.
make_environment() {
    local numpy
    install -d $program
    unfinished=$(mktemp -d $program/venv.XXXXXX)
    trap 'rm -rf "$unfinished"' EXIT
    chmod 755 "$unfinished"
    /usr/bin/python3 -m venv --system-site-packages "$unfinished"
    # apt's picamera2 stops importing if pip replaces the system's NumPy.
    numpy=$(/usr/bin/python3 -I -c 'import numpy; print(numpy.__version__)')
    echo "Installing sso-edge with NumPy $numpy. This can take some minutes."
    "$unfinished/bin/pip" install --quiet --no-cache-dir "$(dirname "$here")[gpio,mqtt]" "numpy==$numpy"
    (cd / && runuser -u $name -- env XDG_CACHE_HOME=/var/cache \
        "$unfinished/bin/sso-edge" live --source demo --calibration none --frames 1 --quiet)
    if $camera; then "$unfinished/bin/python" -I -c 'import picamera2'; fi

    ln -sfn "$unfinished" $program/venv
    trap - EXIT
    for old in "$program"/venv.*; do
        if [ "$old" != "$unfinished" ]; then rm -rf "$old"; fi
    done
    ln -sfn $program/venv/bin/sso-edge /usr/local/bin/$name
}

# The HQ Camera repairs its own bad pixels, and would take a display's dead pixel for one of them.
turn_pixel_repair_off() {
    install -d "$(dirname $sensor_options)"
    echo 'options imx477 dpc_enable=0' >$sensor_options
    # A driver that is loaded already reads this whenever the camera starts.
    if is_booted && [ -w $pixel_repair ] && [ "$(cat $pixel_repair)" != 0 ]; then
        echo 0 >$pixel_repair
        echo "The HQ Camera no longer repairs its pixels. Repeat any dark and flat calibration."
    fi
}

# Plain HTTP stays for the Pi's own screen, where nothing crosses a network.
use_https() {
    sed -i 's/^# https = /https = /' $config
    grep -q '^https *=' $config || sed -i '1i https = "0.0.0.0:8743"' $config
    sed -i -E 's/^web *= *"(\[[^]]*\]|[0-9]+\.[0-9.]+)/web = "127.0.0.1/' $config
}

install_service() {
    # The configuration may hold a broker's password, so not everyone can read it.
    [ -e $config ] || install -D -g $name -m 640 "$here/$name.toml" $config
    if $https; then use_https; fi
    install -m 755 "$here/$name-admin" $admin
    install -m 644 "$here/$name.service" $unit
    systemctl --quiet enable $name
    if is_booted; then
        systemctl daemon-reload
        systemctl restart $name || fail "the service did not start; see: journalctl -u $name"
    fi
}

install_screen() {
    local link
    link=$($admin link | awk '$NF ~ /^http:/ { link = $NF } END { print link }') || true
    [ -n "$link" ] || ! $screen || fail "--screen needs web in $config"
    if $screen; then install -o "$SUDO_USER" -m 600 /dev/null /etc/$name/screen-link; fi
    echo "$link" >/etc/$name/screen-link
    install -m 755 "$here/$name-screen" $program/screen
    install -d "$(dirname $autostart)"
    printf '[Desktop Entry]\nType=Application\nName=%s\nExec=%s\n' $name $program/screen >$autostart
}

uninstall() {
    if [ -e $unit ]; then
        if is_booted; then systemctl stop $name; fi
        systemctl --quiet disable $name
    fi
    rm -rf $unit $admin $sensor_options $autostart $program /var/cache/$name /etc/$name/screen-link
    if [ "$(readlink /usr/local/bin/$name)" = $program/venv/bin/sso-edge ]; then rm /usr/local/bin/$name; fi
    if is_booted; then systemctl daemon-reload; fi
    if $purge; then
        rm -rf /etc/sso-edge /var/lib/sso-edge
        if getent passwd $name >/dev/null; then userdel $name; fi
        echo "Removed, with all its data."
    else
        echo "Removed. /etc/$name and /var/lib/$name are kept; --purge deletes them too."
    fi
}

camera=true https=false screen=false remove=false purge=false
for word in "$@"; do
    case $word in
        --without-camera) camera=false ;;
        --https) https=true ;;
        --screen) screen=true ;;
        --uninstall) remove=true ;;
        --purge) purge=true ;;
        -h | --help) echo "$usage" && exit ;;
        *) fail "there is no option $word; see --help" ;;
    esac
done
if $purge && ! $remove; then fail "--purge needs --uninstall"; fi
[ "$(id -u)" = 0 ] || fail "run this with sudo"

if $remove; then
    uninstall
    exit
fi
check_system
install_packages
make_user
make_environment
if $camera; then turn_pixel_repair_off; fi
install_service
if $screen || [ -e $autostart ]; then install_screen; fi
echo "Installed. It starts whenever the Pi does. Its settings are in $config."
$admin link || true # The user may have turned the dashboard off.
