#!/bin/sh
# Starts the broker with its passwords from the environment. It wants both files to be its own, and private.
set -eu
umask 077

cat /mosquitto/config/acl >/mosquitto/data/acl
printf 'agent:%s\nreader:%s\n' "$AGENT_PASSWORD" "$READER_PASSWORD" >/mosquitto/data/passwords
mosquitto_passwd -U /mosquitto/data/passwords
exec mosquitto -c /mosquitto/config/mosquitto.conf
