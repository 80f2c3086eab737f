version: 1
title: Every key
clouds:
- flight.laz
- more/*.laz
crs: EPSG:25830
stands: stands.gpkg
stands_layer: rodales
stands_columns:
  stand_id: RODAL
exclude: buildings.gpkg
species: Pinus pinaster
province: Cáceres
output: results
language: es
ground:
  method: pdal
  pdal: csf
rasters:
  cell_m: 0.5
trees:
  min_height_m: 2.0
  window_scale: 1.0
tiles:
  size_m: 256.0
  keep_scratch: true
diameter:
  models:
  - dbh_cm: 1.5 * height_m
    species: Pinus pinea
    stratum: null
    min_height_m: 0.0
    max_height_m: 30.0
  fallback: published
  biome: auto
volume:
  tariffs: tariffs.csv
  stem_forms:
    Pinus pinaster: 2
biomass:
  equations:
  - ruiz_peinado
  - montero
  roots: ratio
field:
  plots: plots.csv
  trees: trees.csv
  crs: null
  plots_columns: {}
  trees_columns: {}
  azimuth_unit: auto
  declination_deg: 0.0
  distances: horizontal
  max_shift_m: 8.0
  match_distance_m: auto
  window: auto
  required_found_pct: 90.0
  on_shortfall: warning
  form: auto
  predictors:
  - p95_m
  models: diameter_models.json
  target_error_pct: 10.0
  allometric_error_pct: auto
  deduction:
  - above_pct: 10.0
    share_pct: 25.0
  - above_pct: 15.0
    share_pct: 50.0
  - above_pct: 20.0
    share_pct: 75.0
  - above_pct: 30.0
    share_pct: 100.0
plan:
  target_error_pct: 10.0
  min_plots: 10
  radius_m: auto
  seed: 0
rotation:
  base_years: null
  extended_years: null
  thinnings:
  - age_years: 30.0
    stems_ha: 900.0
    basal_area_m2_ha: null
    stems_pct: null
    basal_area_pct: null
    diameter_ratio: null
  - age_years: 50.0
    stems_ha: null
    basal_area_m2_ha: 25.0
    stems_pct: null
    basal_area_pct: null
    diameter_ratio: null
  extended_thinnings:
  - age_years: 30.0
    stems_ha: null
    basal_area_m2_ha: null
    stems_pct: 20.0
    basal_area_pct: null
    diameter_ratio: null
  - age_years: 60.0
    stems_ha: null
    basal_area_m2_ha: null
    stems_pct: null
    basal_area_pct: 20.0
    diameter_ratio: 0.9
  mortality: null
  method: null
  zone: null
  year: null
  species:
    Pinus pinaster:
      base_years: null
      extended_years: null
      thinnings:
      - age_years: 30.0
        stems_ha: 900.0
        basal_area_m2_ha: null
        stems_pct: null
        basal_area_pct: null
        diameter_ratio: null
      - age_years: 50.0
        stems_ha: null
        basal_area_m2_ha: 25.0
        stems_pct: null
        basal_area_pct: null
        diameter_ratio: null
      extended_thinnings:
      - age_years: 30.0
        stems_ha: null
        basal_area_m2_ha: null
        stems_pct: 20.0
        basal_area_pct: null
        diameter_ratio: null
      - age_years: 60.0
        stems_ha: null
        basal_area_m2_ha: null
        stems_pct: null
        basal_area_pct: 20.0
        diameter_ratio: 0.9
      mortality: null
      method: null
      zone: null
      model: null
  stands:
    pine:
      base_years: null
      extended_years: null
      thinnings:
      - age_years: 30.0
        stems_ha: 900.0
        basal_area_m2_ha: null
        stems_pct: null
        basal_area_pct: null
        diameter_ratio: null
      - age_years: 50.0
        stems_ha: null
        basal_area_m2_ha: 25.0
        stems_pct: null
        basal_area_pct: null
        diameter_ratio: null
      extended_thinnings:
      - age_years: 30.0
        stems_ha: null
        basal_area_m2_ha: null
        stems_pct: 20.0
        basal_area_pct: null
        diameter_ratio: null
      - age_years: 60.0
        stems_ha: null
        basal_area_m2_ha: null
        stems_pct: null
        basal_area_pct: 20.0
        diameter_ratio: 0.9
      mortality: null
      method: null
      zone: null
      model: null
      age_years: 35.0
      species:
        Pinus pinea:
          base_years: null
          extended_years: null
          thinnings:
          - age_years: 30.0
            stems_ha: 900.0
            basal_area_m2_ha: null
            stems_pct: null
            basal_area_pct: null
            diameter_ratio: null
          - age_years: 50.0
            stems_ha: null
            basal_area_m2_ha: 25.0
            stems_pct: null
            basal_area_pct: null
            diameter_ratio: null
          extended_thinnings:
          - age_years: 30.0
            stems_ha: null
            basal_area_m2_ha: null
            stems_pct: 20.0
            basal_area_pct: null
            diameter_ratio: null
          - age_years: 60.0
            stems_ha: null
            basal_area_m2_ha: null
            stems_pct: null
            basal_area_pct: 20.0
            diameter_ratio: 0.9
          mortality: null
          method: null
          zone: null
          model: null
plantation:
  stands:
    young:
      planted_stems_ha: 1111.0
      age_years: null
  min_height_m: 0.5
  model: height
accounts:
  baseline_co2_t:
    pine: 5.0
  baseline_co2_t_ha: {}
  additional_planting_share: null
  ex_ante:
    stands:
      young:
        expected_stems_ha: null
        registered_co2_t: null
        variant: null
        table_species: null
    permanence_years: 30
  dead_wood:
    stock: province
    volumes: null
    density_t_m3: null
    add_to_net: false
beech:
  scenarios:
  - even-aged
  - unmanaged
  - uneven-aged
  baseline: H5_SI22
  itinerary: null
  schedule: null
  mode: null
  years: 300
  mortality: scripts
  coppice_age_years: null
  transformation:
    at_age_years: null
    target_basal_area_m2_ha: 25.0
    max_dbh_cm: 60.0
    cut_share: 0.2
    cycle_years: 10
    liocourt_q: 1.349119
  basis: auto
  degree_days: null
  drought_mm: null
  logs_to:
    sawnwood: 0.7
    fuel: 0.3
  small_wood_to: null
  stands:
    beech:
      age_years: 90
      site_index_m: null
export:
  cloud: laz
