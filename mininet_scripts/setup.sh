# Set-up shared by demo.sh and tests/run.sh. Source it from the top of the repository.

# Root and other users keep separate environments, so that neither finds files that it cannot write.
VENV=".venv-$(id -un)"

# Install whichever of these Debian packages are missing.
install_packages() {
    local missing=() package
    if ! command -v dpkg-query >/dev/null; then
        echo "This is not Debian or Ubuntu. Assuming that you have the equivalents of: $*" >&2
        return
    fi
    for package in "$@"; do
        [[ $(dpkg-query -W -f='${Status}' "$package" 2>/dev/null) == *"ok installed" ]] || missing+=("$package")
    done
    if ((${#missing[@]})); then
        echo "Installing ${missing[*]}" >&2
        apt-get update -qq >&2
        DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >&2
    fi
}

install_lab_packages() {
    install_packages curl iperf3 ethtool procps iproute2 iputils-ping net-tools
    # Mininet's own VM has these two from source, and Ubuntu's older packages would come in their way.
    command -v mnexec >/dev/null || install_packages mininet
    command -v ovs-vswitchd >/dev/null || install_packages openvswitch-switch
}

is_recent() {
    "$1" -c 'import sys; sys.exit(sys.version_info < (3, 9))' 2>/dev/null
}

# Print the first Python that is recent enough and can make an environment: this one, or else any other.
installed_python() {
    local python
    for python in "$1" python3.{13,12,11,10,9} /usr/bin/python3 /usr/bin/python3.{13,12,11,10,9} \
        "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.{13,12,11,10,9}.*/bin/python; do
        if is_recent "$python" && "$python" -c "import ensurepip" 2>/dev/null; then
            echo "$python"
            return
        fi
    done
    return 1
}

# Print a Python to use, and install one if need be. Ubuntu 20.04 has 3.8, with 3.9 as a package beside it.
find_python() {
    local package=python3.9-venv
    installed_python "$1" && return
    if is_recent /usr/bin/python3 || [[ ! -e /usr/bin/python3 ]]; then package=python3-venv; fi
    if ((EUID == 0)); then install_packages "$package" || true; fi
    installed_python "$1" && return
    echo "jcrs-ryu needs Python 3.9 or later, with venv. Install it with: sudo apt-get install $package" >&2
    return 1
}

# make_venv FOLDER PYTHON EXTRAS: install this checkout, unless it is there and its metadata is unchanged.
make_venv() {
    local folder=$1 python=$2 extras=$3 stamp
    stamp="$folder/.installed-$({ echo "$PWD $extras"; cat setup.cfg; } | cksum | cut -d' ' -f1)"
    [[ -e $stamp ]] && return
    echo "Installing jcrs-ryu into $folder" >&2
    if [[ ! -x $folder/bin/pip ]] || ! is_recent "$folder/bin/python"; then
        python=$(find_python "$python") || return
        "$python" -m venv --clear "$folder"
    fi
    # Before 21.3, pip cannot make an editable install from pyproject.toml. Debian 11 has 20.3.
    "$folder/bin/python" -m pip install -q --disable-pip-version-check "pip>=23" >&2
    if [[ $extras == *ryu* ]]; then
        # Ryu's setup.py runs only under an old setuptools.
        "$folder/bin/pip" install -q --disable-pip-version-check "setuptools==67.6.1" wheel pbr >&2
        "$folder/bin/pip" install -q --disable-pip-version-check --no-build-isolation "ryu==4.34" >&2
    fi
    "$folder/bin/pip" install -q --disable-pip-version-check -e ".${extras:+[$extras]}" >&2
    touch "$stamp"
}
