"""`python -m lsl_emg_apps`: how our processes start each other."""

from lsl_emg_apps.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
