from ies.cli import main

raise SystemExit(main())
