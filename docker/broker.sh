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
mosquitto_passwd -U passwords # hashes the file in place, so that no password appears on a command line
[ "$(id -u)" != 0 ] || chown -R mosquitto . # when started as root, Mosquitto changes to this user
exec mosquitto -c mosquitto.conf
