from pymhd.run import main

raise SystemExit(main())
