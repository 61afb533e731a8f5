"""`python -m jcrs_ryu` is the `jcrs` command."""

from jcrs_ryu.cli import main

raise SystemExit(main())
