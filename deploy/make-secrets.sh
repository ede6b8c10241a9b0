#!/bin/sh
# Gives Grafana's admin and each account of the ACL a random password, in secrets/ beside this
# script, and writes Mosquitto's password file there. Passwords that exist are kept: to change
# one, delete its file and run this again.
set -eu

case "$*" in
    "") left_out='-simulator$' ;;
    --simulator) left_out='^$' ;;
    *) echo "usage: $0 [--simulator]" >&2; exit 2 ;;
esac
if ! command -v mosquitto_passwd >/dev/null; then
    echo "error: mosquitto_passwd is missing; it comes with the package mosquitto" >&2
    exit 2
fi

cd "$(dirname "$0")"
accounts=$(tr -d '\r' <mosquitto/dispatcher.acl | sed -n 's/^user  *//p' | sed "/$left_out/d" | sort -u)
if odd=$(echo "$accounts" | grep -v '^[A-Za-z0-9._-][A-Za-z0-9._-]*$'); then
    echo "error: rename the account '$odd' in dispatcher.acl: use letters, digits, . _ and -" >&2
    exit 2
fi

umask 077
mkdir -p secrets
chmod 700 secrets
cd secrets
for account in grafana-admin $accounts; do
    [ -s "$account.password" ] || od -An -N16 -tx1 /dev/urandom | tr -d ' ' >"$account.password"
done
for account in $accounts; do
    printf '%s:' "$account"
    printf '%s\n' "$(cat "./$account.password")"
done >unhashed
mosquitto_passwd -U unhashed
# Written in place, since a running container keeps hold of the file that it was given.
cat unhashed >dispatcher.passwd
rm unhashed
# The folder keeps others out. The containers run as users of their own, and must read the files.
chmod 644 ./*.password dispatcher.passwd
echo "The passwords are in $PWD"
