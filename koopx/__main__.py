import sys

from koopx._cli import main

sys.exit(main())
