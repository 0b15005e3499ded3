"""The API reference: what is public, whether it is documented, and docs/api.md."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
