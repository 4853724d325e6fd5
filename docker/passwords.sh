#!/bin/sh
# Write a random password for each part into .secrets/, keeping those that are there.
set -eu
umask 077
mkdir -p .secrets
echo '*' >.secrets/.gitignore
for user in plant controllers aggregators coordinator "$@"; do
    [ -s ".secrets/$user" ] || od -An -N24 -tx1 /dev/urandom | tr -d ' \n' >".secrets/$user"
done
