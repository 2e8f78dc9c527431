import sys

from pv_pipeline.cli.main import main

sys.exit(main())
