#!/bin/sh
# Install what the tests need and pip can't give: GStreamer's RTSP server, Chromium with its driver, Firefox,
# an MQTT broker, and Prometheus for its promtool.
set -eu

packages="python3-gi gir1.2-gst-rtsp-server-1.0 gstreamer1.0-libav gstreamer1.0-plugins-good
gstreamer1.0-plugins-bad gstreamer1.0-plugins-ugly chromium chromium-driver firefox-esr mosquitto prometheus"

if ! command -v apt-get >/dev/null; then
    echo "There is no apt-get here. The tests need your system's versions of:" $packages >&2
    exit 0
fi

missing=""
for package in $packages; do
    dpkg-query --show --showformat '${Status}' "$package" 2>/dev/null | grep -q "ok installed" ||
        missing="$missing $package"
done
[ -n "$missing" ] || exit 0

echo "Installing for the tests:$missing"
[ "$(id -u)" = 0 ] && as_root="" || as_root="sudo"
$as_root apt-get update -qq
$as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing

# Debian starts a server when it is installed, but the tests run their own. One that was here before is left alone.
for package in $missing; do
    case $package in mosquitto | prometheus)
        $as_root invoke-rc.d --quiet "$package" stop || true
        $as_root update-rc.d "$package" disable
    esac
done
