"""`python -m sso_edge` is the `sso-edge` command."""

from sso_edge.commands.main import main

raise SystemExit(main())
