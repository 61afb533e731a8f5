#!/usr/bin/env bash
# Install a wheel of this checkout, or the given pip requirement, somewhere else, and use it there. Needs root.
set -euo pipefail
top=$(realpath "$(dirname "$0")/..")
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

# Python compiles only the modules that are imported, and keeps them.
export PIP_COMPILE=false
unset PYTHONDONTWRITEBYTECODE
python3 -m venv env
if (($#)); then
    env/bin/pip install -q --disable-pip-version-check "$1"
else
    mkdir source
    cp -a "$top"/{jcrs_ryu,topologies,setup.cfg,pyproject.toml,README.md,LICENSE} source
    env/bin/pip wheel -q --disable-pip-version-check --no-deps ./source
    env/bin/pip install -q --disable-pip-version-check jcrs_ryu-*.whl
fi
ls env/lib/*/site-packages/jcrs_ryu/{py.typed,formats/scenario.schema.json} >/dev/null

# While this script holds the compiler's lock, every command finds the cache as cold as a newcomer does.
export NUMBA_CACHE_DIR=$scratch/kernels
lock=$(env/bin/python -c 'from jcrs_ryu.precompile import cache; print(cache._file("lock"))')
exec 9>"$lock"
flock 9

# Usage: offline COMMAND ARGUMENTS
offline() {
    timeout 120 env/bin/jcrs "$@" >output || { echo "jcrs $* failed on a cold cache" >&2 && exit 1; }
    test -s output
}

# The same, and then with --json.
offline_both_ways() {
    offline "$@"
    offline "$@" --json
    env/bin/python -m json.tool output >/dev/null
}

offline_both_ways check b4
offline_both_ways solve b4
offline_both_ways solve diamond --compare --failures links
offline_both_ways solve diamond --sessions gravity --objective mlu
offline_both_ways explain --network diamond
offline_both_ways explain --network diamond 'left->right'
offline_both_ways simulate diamond --slots 20
offline convert b4
offline run diamond --dry-run
offline completion bash
# It draws, so without the extra it must stop at once and name that.
{ env/bin/jcrs reproduce 2>&1 || true; } | grep -F "[plots]" >/dev/null
echo "every offline command works on a cold cache"

echo pingall | env/bin/jcrs lab diamond 2>&1 | grep " 0% dropped"

# The scripts' set-up, with the Python of Mininet's VM and then the pip of Debian 11, on an empty project.
for old in "$(command -v python3.8)" "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.8.*/bin/python; do
    "$old" -m venv old 2>/dev/null || continue
    mkdir project
    cp "$top/pyproject.toml" project
    printf '[metadata]\nname = empty\nversion = 1\n[options]\npython_requires = >=3.9\n' >project/setup.cfg
    (
        cd project
        source "$top/mininet_scripts/setup.sh"
        make_venv ../old "$old" ""
        ../old/bin/pip install -q --disable-pip-version-check pip==20.3.4
        rm ../old/.installed-*
        make_venv ../old "$old" ""
    )
    echo "the set-up gets past Python 3.8 and pip 20.3"
    break
done

env/bin/jcrs run --listen :0 --http :0 --state state.json 2>log &
controller=$!
trap 'kill $controller; wait $controller || true; rm -rf "$scratch"' EXIT
timeout 120 bash -c 'until grep -q "listening for" log; do sleep 0.2; done'
env/bin/python - "$(grep -o 'http://.*' log)" <<'END'
import sys
import urllib.request

direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
for path in ("", "static/main.js", "static/vendor/cytoscape.min.js", "api/v1/openapi.json"):
    assert direct.open(sys.argv[1] + path).read()
print("the installed package serves the dashboard")
END

# Had anything been compiled, later commands would not have been tried cold.
[[ $(find "$NUMBA_CACHE_DIR" -type f) == "$lock" ]]
