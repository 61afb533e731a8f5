#!/usr/bin/env bash
# Install what is missing, then compare jcrs with ECMP on the B4 case, under three workloads.
# Arguments go to `jcrs compare`. Those that choose the traffic, or ask for one document, make it one comparison.
# With the argument `lab`, open the lab and its dashboard on that case under load instead.
# With the argument `shell`, open a shell that has jcrs, for the tutorials.
set -euo pipefail
caller=$PWD
cd "$(dirname "$0")/.."
if ((EUID != 0)); then
    echo "The demo makes network namespaces, which needs root. Run: sudo $0" >&2
    exit 1
fi
source mininet_scripts/setup.sh
install_lab_packages
if [[ ${1-} == shell ]]; then
    make_venv "$VENV" python3 plots,pandas
    export PATH=$PWD/$VENV/bin:$PATH
    cd "$caller"
    PS1='jcrs:\w# ' exec bash --norc
fi
make_venv "$VENV" python3 ""
jcrs=$PWD/$VENV/bin/jcrs
cd "$caller"
if [[ ${1-} == lab ]]; then
    exec "$jcrs" lab b4-weighted --load "${@:2}"
fi
for argument in "$@"; do
    case ${argument%%=*} in
    --workload | --traffic | --flows | --json | --out | -h | --help)
        exec "$jcrs" compare b4-weighted --duration 8 "$@"
        ;;
    esac
done
for workload in "long: 32 TCP flows a session" "few: one TCP flow a session" "mixed: 300 kB transfers beside long flows"; do
    printf '\n== %s\n' "$workload"
    "$jcrs" compare b4-weighted --duration 8 --workload "${workload%%:*}" "$@"
done
