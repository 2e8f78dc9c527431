load_from:
  - python_module:
      module_name: pv_pipeline.definitions
      location_name: pv_pipeline
