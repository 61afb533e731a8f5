name: CI

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: ${{ github.workflow }}-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  ci:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
        with:
          persist-credentials: false
          fetch-depth: 0 # One test upgrades from an earlier release.

      # A container shares the runner's kernel, and cloud kernels keep some modules in a separate package.
      - name: Load the kernel modules that the lab uses
        run: |
          modules=(tun veth sch_htb sch_netem)
          if ! sudo modprobe --all "${modules[@]}"; then
            sudo apt-get update -qq
            sudo apt-get install -y -qq "linux-modules-extra-$(uname -r)"
            sudo modprobe --all "${modules[@]}"
          fi

      # Debian, because Ubuntu has Chromium only as a snap and the browser tests would be skipped.
      # --privileged, because the lab makes namespaces and mounts. --init reaps orphaned processes.
      # Debian 12 has no Python 3.9, so the tests under stock Ryu are skipped.
      - name: Run .ci/run as root in Debian 12
        run: |
          docker run --rm --privileged --init --volume "$PWD:/src/jcrs-ryu" --workdir /src/jcrs-ryu \
            debian:12 bash -ec '
              apt-get update -qq
              apt-get install -y -qq --no-install-recommends ca-certificates git procps
              .ci/run
            '
