"""What several test files share."""

from pathlib import Path

ROOT = Path(__file__).parent.parent.parent
