#!/usr/bin/env bash
# Install what is missing, then run the tests. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."
source mininet_scripts/setup.sh

selection=()
if ((EUID == 0)); then
    install_lab_packages
else
    selection=(-m "not lab")
    trap 'echo "The lab tests were left out, because they need root. To run them too: sudo $0"' EXIT
fi
make_venv "$VENV" python3 test

# Stock Ryu runs on nothing newer than Python 3.9.
for python in python3.9 "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.9*/bin/python; do
    if "$python" -c "import ensurepip" 2>/dev/null; then
        make_venv "$VENV-ryu" "$python" ryu
        export JCRS_TEST_RYU_MANAGER=$PWD/$VENV-ryu/bin/ryu-manager
        break
    fi
done

"$VENV/bin/python" -m pytest "${selection[@]}" "$@"
