"""`python -m sso_edge` is the `sso-edge` command."""

from sso_edge.cli import main

raise SystemExit(main())
