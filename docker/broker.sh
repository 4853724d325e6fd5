#!/bin/sh
# broker.sh CONFIG SECRETS SCRATCH: run Mosquitto with a user for each file in SECRETS, which holds the password.
set -eu
umask 077
mkdir -p "$3/mosquitto"
cd "$3/mosquitto"
cp "$1/mosquitto.conf" "$1/permissions" .
for file in "$2"/*; do
    printf '%s:' "${file##*/}"
    tr -d '\r\n' <"$file"
    echo
done >passwords
mosquitto_passwd -U passwords # hashes them in place, so that none is ever an argument
[ "$(id -u)" != 0 ] || chown -R mosquitto . # the user that it changes to
exec mosquitto -c mosquitto.conf
