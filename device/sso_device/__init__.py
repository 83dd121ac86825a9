"""The instrument: cameras, the live loop and its outputs.

The public interface is `sso-edge live`.
"""
