#!/bin/sh
# Gives each password that compose.yaml requires a random value, in .env beside it. Those already there are kept.
set -eu
umask 077
cd "$(dirname "$0")/.."

touch .env
[ -z "$(tail -c 1 .env)" ] || echo >>.env
for name in $(sed -n 's/.*${\([A-Z_]*\):?.*/\1/p' compose.yaml | sort -u); do
    grep -q "^$name=." .env || echo "$name=$(od -An -N16 -tx1 /dev/urandom | tr -d ' \n')" >>.env
done
echo "The passwords are in $PWD/.env."
