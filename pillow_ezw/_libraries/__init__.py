"""Adapters for other libraries. Each finds its own, so none is imported unless it is used."""


def register_with_imageio() -> None:
    """It has no entry points. Its plugins are tried in order, so this one has to come first."""
    try:
        from imageio.config import FileExtension, PluginConfig, known_extensions, known_plugins

        plugin = PluginConfig("ezw", "EzwPlugin", "pillow_ezw._libraries.imageio")
        extension = FileExtension(extension=".ezw", priority=["ezw", "pillow"])
    except (ImportError, TypeError):  # a version from before these, or one that is half imported
        return
    others = {name: known_plugins.pop(name) for name in [*known_plugins]}
    known_plugins.update({"ezw": plugin, **others})
    known_extensions[".ezw"] = [extension]
