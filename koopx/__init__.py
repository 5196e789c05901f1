from koopx._errors import KoopxError, ResonanceWarning

__all__ = ["KoopxError", "ResonanceWarning"]
