"""The step types that ship beside the core. They use the public interface alone."""
