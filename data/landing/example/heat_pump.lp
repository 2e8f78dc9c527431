# Simulated.
weather-data,SIMW=Simulated\ weather temperature_c=-2.5 1704646800
monitoring-data,equipment-uuid=5d3f6a1e-0000-4000-8000-000000000001 compressor_w=2900,ewt=5.1,lwt=2.3 1704646800
monitoring-data,equipment-uuid=5d3f6a1e-0000-4000-8000-000000000001 compressor_w=2900,ewt=5.1,lwt=2.3 1704646860
