# What each vendor calls reachmark's columns. Case, spacing, punctuation and a remark in brackets are ignored.
#
#   marks:    a header with any of these columns is in this format; the first such format applies
#   unless:   but not a header with any of these
#   columns:  role -> its names, best first; a role that is not found is looked for under `plain`
#   guesses:  names that often mean something else: taken only if nothing else has the role, and the contents fit
#   parts:    a time -> what may stand before `year`, `month`, `day`, `hour`, `minute` and `second`
#   ignore:   columns whose names mislead
#   zone:     the zone of times that name none
#   in_utc:   columns that are in UTC whatever `zone` says, unless the study names them under `columns`
#   only:     the values of `record` in the rows that count; other rows are not detections or deployments
#   events:   the values of `record` in rows that tell of a release or a death
#   flags:    a column of flags -> the values that mark a false detection
#   joint:    what stands between the array and the number in a station's name
#   lends:    the table completes another one
#   other:    the file is a known export that holds something else
#   caution:  said when no zone is given for the file

detections:
  VUE receiver events:
    marks: [[Description, Data, Units], [Event Type, Event Field]]
    other: true
  Fathom:
    marks: [DET_DESC, Device Time (UTC)]
    zone: UTC
    only: [det, det_sens]
    ignore: [Time]
    columns:
      record: [DET_DESC, DET_SENS_DESC]
      time: [Device Time (UTC)]
      correction: [Time Correction (s)]
      tag: [Full ID]
      receiver: [Serial Number]
  residency events:
    marks: [arrival, arrival_time, [first_detection, last_detection]]
    columns:
      time: [arrival, arrival_time, first_detection]
      departure: [departure, departure_time, last_detection]
      count: [count, detections, num_detections, n_detections, n]
      station: [station_name, station, location]
      latitude: [deploy_latitude, mean_latitude]
      longitude: [deploy_longitude, mean_longitude]
  ERDDAP:
    marks: [detection_transmittername]
    zone: UTC
    ignore: [transmitter_id]
    columns:
      tag: [detection_transmittername]
      station: [platform_name]
  GLATOS:
    marks: [detection_timestamp_utc, transmitter_codespace]
    zone: UTC
    columns:
      time: [detection_timestamp_utc]
      code_space: [transmitter_codespace]
      tag: [transmitter_id]
      receiver: [receiver_sn]
      release_station: [release_location]
  OTN:
    marks: [dateCollectedUTC, datecollected]
    zone: UTC
    columns:
      time: [dateCollectedUTC, datecollected]
      tag: [tagName, fieldnumber]
      receiver: [receiver, collectornumber]
      animal: [catalogNumber]
      latitude: [decimalLatitude]
      longitude: [decimalLongitude]
  ETN:
    marks: [[acoustic_tag_id, date_time]]
    zone: UTC
    ignore: [tag_id]
    columns:
      time: [date_time]
      tag: [acoustic_tag_id]
  IMOS:
    marks: [transmitter_deployment_id, [detection_datetime, transmitter_id, receiver_name]]
    zone: UTC
    ignore: [tag_id, receiver_id]
    columns:
      time: [detection_datetime]
      tag: [transmitter_id]
      receiver: [receiver_name]
      array: [installation_name]
      latitude: [receiver_deployment_latitude]
      longitude: [receiver_deployment_longitude]
      release_time: [transmitter_deployment_datetime]
      release_latitude: [transmitter_deployment_latitude]
      release_longitude: [transmitter_deployment_longitude]
  PTAGIS:
    marks: [Event Type Name, Event Site Code Value, Event Date Time Value, Obs Time Value]
    caution: PTAGIS gives local times, most of them in UTC-08:00
    only: [observation, recapture, passive recapture, mark duplicate]
    events: {release: [mark], death: [recovery, mortality]}
    columns:
      record: [Event Type Name, Event Type]
      time: [Event Date Time Value, Event Date Time, Obs Time Value]
      time_date: [Event Date MMDDYYYY]
      tag: [Tag Code]
      station: [Event Site Code Value, Event Site Code, Site Code Value, Event Site Name, Site Name]
      release_time: [Event Release Date Time Value, Event Release Date Time, Release Date Time Value]
      release_station: [Event Release Site Code Code, Event Release Site Code Value, Event Release Site Code,
                        Release Site Code Value]
  Thelma Biotel:
    marks: [[Protocol, ID, Unix Timestamp], [Protocol, ID, SNR], [CodeType, Id]]
    zone: UTC
    columns:
      time: [Date and Time]
      tag: [ID]
      code_space: [Protocol, CodeType]
      receiver: [Receiver, TBR Serial Number]
    guesses:
      time: [Unix Timestamp]
  Thelma Biotel sensor records:
    marks: [[Unix Timestamp, Ambient Noise]]
    other: true
  actel:
    marks: [[Timestamp, Signal, CodeSpace]]
    zone: UTC
    in_utc: [Timestamp]
    columns:
      tag: [Signal]
  VUE, with the code in two columns:
    marks: [[Code Space, ID], [Protocol, ID]]
    unless: [Transmitter, tag, tag_id]
    columns:
      time: [Date and Time]
      tag: [ID]
      receiver: [Receiver, Receiver S/N]
  VUE:
    marks: [Date and Time, Transmitter]
    columns:
      time: [Date and Time]
      tag: [Transmitter]
      receiver: [Receiver, Receiver S/N]
    guesses:
      tag: [ID]
  plain:
    flags:
      passed_filter: &no ["0", "false", "f", "no", "n"]
      valid: *no
      false_detection: ["1", "true", "t", "yes", "y"]
      FDA_QC: ["2"]
      Detection_QC: ["3", "4"]
    parts: {time: ["", detection]}
    columns:
      time: [time, date and time, date_time, timestamp, detection_time, detection_date_time, utc_date_time]
      time_date: [date, detection_date]
      zone: &zone [timezone, tz, utc_offset]
      tag: &tag [tag, transmitter, acoustic_tag_id, tag_id, tag_code, transmitter_id, transmittername]
      code_space: [code_space]
      receiver: &receiver [receiver, receiver_id, receiver_sn, receiver_serial, receiver_serial_number]
      station: [station, station_name]
      array: &array [glatos_array, otn_array, array, array_name]
      state: [state]
      animal: [animal, animal_id]
      latitude: &latitude [latitude, lat, deploy_latitude, deploy_lat]
      longitude: &longitude [longitude, lon, long, deploy_longitude, deploy_long]
      release_time: &release [release_time, release_date_time, utc_release_date_time]
      release_time_date: [release_date]
      release_state: [release_state]
      release_station: [release_station, release_site]
      release_latitude: [release_latitude, release_lat]
      release_longitude: [release_longitude, release_lon, release_long]
      release_river_km: [release_river_km, release_rkm]
      removal_time: &removal [removal_time, removal_date_time, harvest_time, harvest_date_time]
      removal_time_date: &removal_date [removal_date, harvest_date, glatos_caught_date]
    guesses:
      tag: [signal, pit_tag, pit_code]
      code_space: [protocol]
      receiver: [receiver_name]
      station: [site_code, site]
      count: [count, n, detections, num_detections, n_detections, nb_detections, detection_count, pings, n_pings]
      river_km: &river_km [river_km, rkm, river_kilometre, river_kilometer, rkm_total]

tags:
  GLATOS or OTN:
    marks: [TAG_ID_CODE]
    columns:
      tag: [TAG_ID_CODE]
      code_space: [TAG_CODE_SPACE]
      release_time: [UTC_RELEASE_DATE_TIME]
      local_release_time: [GLATOS_RELEASE_DATE_TIME]
      zone: [GLATOS_TIMEZONE]
      activation_time: [TAG_ACTIVATION_DATE]
      life_days: [EST_TAG_LIFE]
    guesses:
      serial: [TAG_SERIAL_NUMBER]
  ETN:
    marks: [[acoustic_tag_id, release_date_time], battery_estimated_end_date]
    zone: UTC
    ignore: [tag_id]
    columns:
      tag: [acoustic_tag_id]
      expiry_time: [battery_estimated_end_date]
    guesses:
      serial: [tag_serial_number]
  IMOS:
    marks: [transmitter_deployment_datetime]
    zone: UTC
    ignore: [tag_id]
    columns:
      tag: [transmitter_id]
      serial: [transmitter_deployment_id]
      release_time: [transmitter_deployment_datetime]
      latitude: [transmitter_deployment_latitude]
      longitude: [transmitter_deployment_longitude]
      life_days: [transmitter_estimated_battery_life]
      removal_time: [transmitter_recovery_datetime]
  ERDDAP:
    marks: [[time, transmittername]]
    zone: UTC
    columns:
      tag: [transmittername]
      animal: [release_reference_id]
      release_time: [time]
      expiry_time: [expected_enddate]
  PTAGIS:
    marks: [Release Site Code Value, Release Date MMDDYYYY, Release Date Time Value]
    columns:
      release_time: [Release Date Time Value]
      release_time_date: [Release Date MMDDYYYY]
      release_station: [Release Site Code Value]
  actel:
    marks: [[Release.date, Signal]]
    caution: &local actel's biometrics and deployments are in local time
    columns:
      tag: [Signal]
  VUE tag sheet:
    marks: [VUE Tag ID]
    columns:
      tag: [VUE Tag ID]
      serial: [Serial No.]
      life_days: [Est tag life (days)]
  plain:
    parts: {release_time: [release, ""]}
    columns:
      animal: [animal, animal_id, fish, fish_id, individual]
      tag: *tag
      other_tag: [other_tag, acoustic_tag_id_alternative, alternative_tag, alternative_code]
      code_space: [code_space]
      release_time: *release
      release_time_date: [release_date]
      release_state: [release_state]
      release_station: [release_station, release_site]
      latitude: [release_latitude, release_lat]
      longitude: [release_longitude, release_lon, release_long]
      expiry_time: [expiry_time, expiry_date_time]
      expiry_time_date: [expiry_date, expiry, expiration_date]
      removal_time: *removal
      removal_time_date: *removal_date
      life_days: [life_days, tag_life_days]
      zone: *zone
    guesses:
      tag: [pit_tag, pit_code]
      code_space: [protocol]
      release_time_date: [date, date_released, tagging_date, date_tagged]
      latitude: [latitude, lat]
      longitude: [longitude, lon, long]
      river_km: [release_river_km, release_rkm, river_km, rkm, river_kilometre, river_kilometer]

deployments:
  GLATOS recoveries:
    marks: [[glatos_array, station_no, ins_serial_number], [glatos_array, station_no, consecutive_deploy_no, recovered]]
    unless: [deploy_date_time, glatos_deploy_date_time]
    lends: true
    <<: &glatos
      zone: UTC
      in_utc: [deploy_date_time, recover_date_time]
      ignore: [recovered]
      joint: "-"
      columns:
        receiver: [ins_serial_no, ins_serial_number]
        station_number: [station_no]
        turn: [consecutive_deploy_no]
        local_start: [glatos_deploy_date_time]
        local_stop: [glatos_recover_date_time]
        zone: [glatos_timezone]
  GLATOS:
    marks: [[glatos_array, ins_serial_no], glatos_deploy_date_time]
    <<: *glatos
  OTN sheet:
    marks: [ins_serial_no, [otn_array, station_no]]
    unless: [glatos_array]  # as on the sheet of proposed stations
    zone: UTC
    columns:
      receiver: [ins_serial_no]
      station_number: [station_no]
  OTN:
    marks: [stn_lat]
    zone: UTC
    only: [rcvr, trncvr]
    columns:
      record: [instrumenttype]
      last_download: [last_download]
      latitude: [stn_lat]
      longitude: [stn_long]
  IMOS:
    marks: [receiver_deployment_datetime]
    zone: UTC
    ignore: [receiver_id]
    columns:
      receiver: [receiver_name]
      array: [installation_name]
      start: [receiver_deployment_datetime]
      stop: [receiver_recovery_datetime]
      latitude: [receiver_deployment_latitude]
      longitude: [receiver_deployment_longitude]
  ERDDAP:
    marks: [[time, recovery_datetime_utc]]
    zone: UTC
    columns:
      start: [time]
      stop: [recovery_datetime_utc]
    guesses:
      station: [receiver_reference_id]
  ETN:
    marks: [[deployment_id, deploy_date_time], acoustic_project_code]
    zone: UTC
  actel:
    marks: [[Station.name, Start, Stop]]
    caution: *local
  plain:
    parts: {start: [start, deploy], stop: [stop, end, recover, recovery]}
    columns:
      receiver: *receiver
      station: [station, station_name]
      array: *array
      state: [state]
      start: [start, start_time, deploy_date_time, deploy_time, deployed]
      start_date: [start_date, deploy_date, deployment_date]
      stop: [stop, stop_time, end, end_time, recover_date_time, recover_time, recovery_time, recovered]
      stop_date: [stop_date, end_date, recover_date, recovery_date]
      downloaded: [data_downloaded]
      valid_until: [valid_until, valid_data_until_date_time, valid_data_until]
      latitude: *latitude
      longitude: *longitude
      boundary: [boundary]
      zone: *zone
    guesses:
      receiver: [receiver_name]
      station: [site_code, site]
      river_km: *river_km

stations:
  plain:
    columns:
      station: [station, station_name]
      array: *array
      state: [state]
      latitude: *latitude
      longitude: *longitude
      boundary: [boundary]
    guesses:
      station: [receiver, receiver_id, site_code, site, name]
      river_km: *river_km
