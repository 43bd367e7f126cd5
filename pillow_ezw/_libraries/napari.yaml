name: pillow-ezw
display_name: EZW images
contributions:
  commands:
    - id: pillow-ezw.read
      title: Open an .ezw file
      python_name: pillow_ezw._libraries.napari:reader_for
  readers:
    - command: pillow-ezw.read
      filename_patterns: ["*.ezw", "*.EZW"]
