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
    install_packages python3 python3-venv mininet openvswitch-switch iperf3 ethtool iproute2 iputils-ping net-tools
}

# make_venv FOLDER PYTHON EXTRAS: install this checkout, unless it is there and its metadata is unchanged.
make_venv() {
    local folder=$1 python=$2 extras=$3 stamp
    stamp="$folder/.installed-$({ echo "$PWD $extras"; cat setup.cfg; } | cksum | cut -d' ' -f1)"
    [[ -e $stamp ]] && return
    echo "Installing jcrs-ryu into $folder" >&2
    if [[ ! -x $folder/bin/pip ]] && ! "$python" -m venv "$folder"; then
        echo "Cannot make a virtual environment. Install the module with: sudo apt-get install python3-venv" >&2
        return 1
    fi
    if [[ $extras == *ryu* ]]; then
        # Ryu's setup.py runs only under an old setuptools.
        "$folder/bin/pip" install -q --disable-pip-version-check "setuptools==67.6.1" wheel pbr >&2
        "$folder/bin/pip" install -q --disable-pip-version-check --no-build-isolation "ryu==4.34" >&2
    fi
    "$folder/bin/pip" install -q --disable-pip-version-check -e ".${extras:+[$extras]}" >&2
    touch "$stamp"
}
