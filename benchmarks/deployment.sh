#!/usr/bin/env bash
# Runs deploy/ for real, as root on Debian 12: two hosts under systemd as a pair, nginx, and the image.
# All of it stays inside its own mount and network namespaces. MIRROR names another Debian mirror,
# and VENV another virtual environment.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$PWD/build/deployment
python=${VENV:-.venv}/bin/python

if [[ ${1:-} != inside ]]; then
  for tool in debootstrap systemd-nspawn buildah openssl; do
    command -v $tool >/dev/null || { echo "$tool is needed: apt-get install debootstrap systemd-container buildah openssl"; exit 1; }
  done
  mkdir -p "$work"
  if [[ ! -d $work/debian ]]; then
    debootstrap --variant=minbase --include=systemd,dbus,python3,python3-venv,nginx-light bookworm "$work/new" ${MIRROR:-}
    mv "$work/new" "$work/debian"
  fi
  "$python" -m pip wheel --quiet --constraint config/constraints.txt --wheel-dir "$work/debian/wheels" . hatchling
  rm "$work"/debian/wheels/ahe_monitor-*.whl
  exec unshare --mount --net "$0" inside
fi

mount -t tmpfs tmpfs /run
"$python" -c 'import fcntl, socket, struct; fcntl.ioctl(socket.socket(), 0x8914, struct.pack("16sH22x", b"lo", 0x41))' # lo up
mkdir /run/src
git ls-files --cached --others --exclude-standard | tar -c -T - | tar -x -C /run/src
exec timeout --signal=INT 1800 "$python" -m benchmarks.deployment "$work/debian"
