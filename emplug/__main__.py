"""``python -m emplug`` is the ``emplug`` command."""

from emplug.cli import main

raise SystemExit(main())
