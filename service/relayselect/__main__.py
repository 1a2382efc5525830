"""`python -m relayselect`."""

from relayselect.cli import main

if __name__ == "__main__":
    main()
