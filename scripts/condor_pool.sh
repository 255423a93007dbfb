#!/usr/bin/env bash
# A personal HTCondor pool from Debian 13, for tests/batch/test_pool.py. Needs root, debootstrap and iproute2.
#
#   scripts/condor_pool.sh install /var/tmp/pool
#   scripts/condor_pool.sh run /var/tmp/pool .venv/bin/python -m pytest tests/batch/test_pool.py
#
# The pool and the command run as an unprivileged user, with a loopback network of their own, and end together.
# They see this project and the command's Python, both read-only. That Python must not be the one in /usr.
set -euo pipefail
action=$1 root=$(realpath -m "$2")
shift 2
project=$(cd "$(dirname "$0")/.." && pwd)

case $action in
install)
  debootstrap --variant=minbase trixie "$root"
  printf '#!/bin/sh\nexit 101\n' | install -m 755 /dev/stdin "$root/usr/sbin/policy-rc.d"  # start no service
  DEBIAN_FRONTEND=noninteractive chroot "$root" apt-get install -y --no-install-recommends condor openssl procps xrootd-server
  ;;
run)
  exec unshare --net --mount --pid --uts --fork --kill-child "$0" inside "$root" "$@"
  ;;
inside)
  ip link set lo up
  hostname localhost
  python=$(cd "$(dirname "$1")" && pwd)/$(basename "$1")
  shift
  mount -t proc proc "$root/proc"
  mount --rbind /dev "$root/dev"
  for folder in tmp home root; do mount -t tmpfs -o mode=1777 tmpfs "$root/$folder"; done
  for folder in "$project" "$("$python" -c 'import sys; print(sys.prefix)')" \
    "$("$python" -c 'import sys; print(sys.base_prefix)')"; do
    mkdir -p "$root$folder"
    mount --bind -o ro "$folder" "$root$folder"
  done
  chroot "$root" id pool >/dev/null 2>&1 || chroot "$root" useradd --no-create-home pool
  echo '127.0.0.1 localhost' >"$root/etc/hosts"
  mkdir -p "$root"/home/pool/condor/{log,spool,execute,lock,run}
  cat >"$root/home/pool/condor/config" <<'CONFIG'
RELEASE_DIR = /usr
LIBEXEC = /usr/libexec/condor
LOCAL_DIR = /home/pool/condor
LOCK = $(LOCAL_DIR)/lock
RUN = $(LOCAL_DIR)/run
use ROLE: Personal
use SECURITY: Host_Based
CONDOR_HOST = 127.0.0.1
NETWORK_INTERFACE = 127.0.0.1
BIND_ALL_INTERFACES = false
NO_DNS = true
DEFAULT_DOMAIN_NAME = localdomain
ALLOW_WRITE = 127.0.0.1
ALLOW_DAEMON = 127.0.0.1
BASE_CGROUP =
NUM_CPUS = 2
NEGOTIATOR_INTERVAL = 2
NEGOTIATOR_CYCLE_DELAY = 1
NEGOTIATOR_MIN_INTERVAL = 1
SCHEDD_INTERVAL = 2
SCHEDD_MIN_INTERVAL = 1
UPDATE_INTERVAL = 2
RUNBENCHMARKS = false
DAGMAN_USER_LOG_SCAN_INTERVAL = 1
CONFIG
  chroot "$root" chown -R pool /home/pool
  exec chroot --userspec=pool:pool "$root" env -i HOME=/home/pool PATH=/usr/bin:/usr/sbin LANG=C.UTF-8 \
    CONDOR_CONFIG=/home/pool/condor/config BBWWMEM_TEST_POOL=1 PYTEST_ADDOPTS='-p no:cacheprovider' \
    sh -c 'cd "$1" && shift && condor_master &&
      for _ in $(seq 60); do condor_q >/dev/null 2>&1 && break; sleep 1; done && "$@"' sh "$project" "$python" "$@"
  ;;
*)
  echo "give install or run" >&2
  exit 2
  ;;
esac
