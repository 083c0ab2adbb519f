"""`python -m headrace` is the `headrace` command."""

from headrace.cli.main import main

raise SystemExit(main())
