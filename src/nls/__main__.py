import sys

from nls._cli import main

sys.exit(main())
