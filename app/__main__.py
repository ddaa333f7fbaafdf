from lattopt.cli import main

raise SystemExit(main())
