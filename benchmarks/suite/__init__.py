"""The asv suite. It uses only the public interface, and skips what an earlier commit lacks."""
