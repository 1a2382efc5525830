def main():
    from relayselect.api.server import serve
    from relayselect.settings import Settings

    serve(Settings.from_environment())
