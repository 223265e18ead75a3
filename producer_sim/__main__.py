import sys

from producer_sim.main import main

sys.exit(main())
