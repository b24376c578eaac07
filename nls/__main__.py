import sys

from nls._cli.main import main

sys.exit(main())
