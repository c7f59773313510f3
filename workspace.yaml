load_from:
  - python_module:
      module_name: dart_assets.definitions
      location_name: dart_assets
