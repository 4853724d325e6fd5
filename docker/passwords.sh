#!/bin/sh
# Write a random password for each container, and for each further user named as an argument, into .secrets/.
# Existing passwords are kept. Also make runs/, and write into .env the user that the containers must run as.
set -eu
mkdir -p runs
if [ ! -w runs ]; then
    echo "runs/ is another user's; take it back with: sudo chown -R $(id -u):$(id -g) runs" >&2
    exit 1
fi

owner=$(id -u):$(id -g)
[ "$(id -u)" != 0 ] || owner=${SUDO_UID:-65534}:${SUDO_GID:-65534} # whoever used sudo, or else nobody
grep -qs '^GRIDLOOP_OWNER=' .env || printf '\nGRIDLOOP_OWNER=%s\n' "$owner" >>.env

umask 077
mkdir -p .secrets
echo '*' >.secrets/.gitignore
for user in plant controllers aggregators coordinator "$@"; do
    [ -s ".secrets/$user" ] || od -An -N24 -tx1 /dev/urandom | tr -d ' \n' >".secrets/$user"
done
[ "$(id -u)" != 0 ] || chown -h "$(sed -n 's/^GRIDLOOP_OWNER=//p' .env)" runs .env .secrets .secrets/*
