site_name: jcrs-ryu
site_description: An OpenFlow controller for joint congestion control and multipath routing
strict: true
use_directory_urls: false
theme:
  name: readthedocs
  # It would be loaded from another site.
  highlightjs: false
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
nav:
  - index.md
  - Tutorials:
      - tutorials/first-steps.md
      - tutorials/own-mininet.md
      - tutorials/paper-live.md
      - tutorials/own-scheme.md
      - tutorials/routed-sites.md
  - Guides:
      - guides/mininet.md
      - guides/switches.md
      - guides/operating.md
      - guides/failover.md
      - guides/standby.md
      - guides/classes.md
      - guides/lan.md
      - guides/agent.md
      - guides/replay.md
      - guides/what-if.md
      - guides/simulator.md
  - Reference:
      - reference/scenario.md
      - reference/commands.md
      - reference/python.md
      - reference/formats.md
      - reference/schemes.md
      - reference/api.md
      - reference/results.md
      - reference/performance.md
      - reference/benchmarks.md
      - reference/glossary.md
  - Design:
      - design/idea.md
      - design/architecture.md
      - design/enforcement.md
      - design/placement.md
      - design/solver.md
      - design/paper.md
