#!/usr/bin/env bash
# A free-running load that follows frequency, on mosquitto_sub and mosquitto_pub alone. It needs bash 4 or later.
#
#     bash droop.sh loads-16 10      (the device, and the gain in pu/Hz)
#
# The broker, the login and the run's name come from GRIDLOOP_BROKER, GRIDLOOP_USER, GRIDLOOP_PASSWORD,
# GRIDLOOP_CA_FILE and GRIDLOOP_RUN. See docs/devices.md.
set -eu
run=gridloop/${GRIDLOOP_RUN:-main}
device=$run/device/${1:?usage: bash droop.sh GROUP-BUS [GAIN]}
gain=${2:-10}
safe=yes

drive() { :; } # Set your real load here: $1, in pu.

go_safe() {
  drive 0
  [ "$safe" ] || echo "Safe: $1" >&2
  safe=yes
}

if [[ ! ${GRIDLOOP_BROKER:-mqtt://127.0.0.1:1883} =~ ^mqtt(s?)://([[:alnum:]._-]+):([0-9]+)$ ]]; then
  echo "Write GRIDLOOP_BROKER as mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS." >&2
  exit 2
fi
# Both programs read their options from this folder. As an argument, the password would show in the list of processes.
XDG_CONFIG_HOME=$(mktemp -d)
export XDG_CONFIG_HOME
{
  printf '%s\n' "-h ${BASH_REMATCH[2]}" "-p ${BASH_REMATCH[3]}" "-k 5" --nodelay
  [ -z "${BASH_REMATCH[1]}" ] || echo "${GRIDLOOP_CA_FILE:+--cafile }${GRIDLOOP_CA_FILE:---tls-use-os-certs}"
  [ -z "${GRIDLOOP_PASSWORD:-}" ] || printf '%s\n' "-u ${GRIDLOOP_USER:-gridloop}" "-P $GRIDLOOP_PASSWORD"
} | tee "$XDG_CONFIG_HOME/mosquitto_sub" >"$XDG_CONFIG_HOME/mosquitto_pub"

# -R leaves out retained messages, which are left over from some earlier run.
exec 3< <(exec mosquitto_sub -v -R -t "$device/value/frequency" -t "$device/value/end" -t "$run/status")
subscriber=$!
exec 4> >(exec mosquitto_pub -l -t "$device/command")
publisher=$!
trap 'go_safe "this program is ending"; kill -9 $subscriber $publisher 2>/dev/null || true; rm -r "$XDG_CONFIG_HOME"' EXIT

while true; do
  if read -r -t 1.5 topic value <&3; then
    case $topic in
    */frequency)
      load=$(LC_ALL=C awk -v gain="$gain" -v frequency="$value" 'BEGIN { print gain * frequency }')
      [ -z "$safe" ] || echo Running >&2
      safe=
      drive "$load"
      echo "$load" >&4
      ;;
    */status) [ "$value" = running ] || go_safe "the plant is gone" ;;
    */end) go_safe "the run is over" && exit 0 ;;
    esac
  elif [ $? -gt 128 ]; then # `read` timed out
    go_safe "the plant is silent"
  else
    exit 1 # mosquitto_sub has said why it stopped
  fi
done
