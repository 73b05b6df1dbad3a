# What each vendor calls reachmark's columns. Case, spacing, punctuation and a remark in brackets are ignored.
#
#   marks:    a header with any of these columns is in this format; the first such format applies
#   columns:  role -> its names, best first; a role that is not found is looked for under `plain`
#   zone:     the zone of times that name none
#   only:     role -> the values of the rows that count; other rows are not detections or deployments
#   other:    the file is a known export that holds something else
#   caution:  said when no zone is given for the file

detections:
  VUE receiver events:
    marks: [[Description, Data, Units], [Event Type, Event Field]]
    other: true
  Fathom:
    marks: [DET_DESC, Device Time (UTC)]
    zone: UTC
    only: {record: [DET]}
    columns:
      record: [DET_DESC]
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
  GLATOS:
    marks: [detection_timestamp_utc, transmitter_codespace]
    zone: UTC
    columns:
      time: [detection_timestamp_utc]
      code_space: [transmitter_codespace]
      tag: [transmitter_id]
      receiver: [receiver_sn]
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
    columns:
      time: [date_time]
      tag: [acoustic_tag_id]
  actel:
    marks: [[Timestamp, Signal]]
    columns:
      tag: [Signal]
  VUE:
    marks: [Date and Time, Transmitter, [Code Space, ID]]
    columns:
      tag: [Transmitter, ID]
      receiver: [Receiver, Receiver S/N]
  plain:
    columns:
      time: [time, date and time, date_time, timestamp, detection_time, detection_date_time, time_utc,
             date_time_utc, timestamp_utc, utc_date_time]
      time_date: [date, detection_date]
      zone: [timezone]
      tag: [tag, transmitter, acoustic_tag_id, tag_id, tag_code, transmitter_id]
      code_space: [code_space]
      receiver: [receiver, receiver_id, receiver_sn, receiver_serial, receiver_serial_number]
      station: [station, station_name]
      state: [state]
      animal: [animal, animal_id]
      latitude: &latitude [latitude, lat, deploy_latitude, deploy_lat]
      longitude: &longitude [longitude, lon, long, deploy_longitude, deploy_long]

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
      removal_time_date: [GLATOS_CAUGHT_DATE, HARVEST_DATE]
  ETN:
    marks: [[acoustic_tag_id, release_date_time], battery_estimated_end_date]
    zone: UTC
    columns:
      tag: [acoustic_tag_id]
      other_tag: [acoustic_tag_id_alternative]
      expiry_time: [battery_estimated_end_date]
  actel:
    marks: [[Release.date, Signal]]
    caution: &local actel's tables are in local time
    columns:
      tag: [Signal]
  VUE tag sheet:
    marks: [VUE Tag ID]
    columns:
      tag: [VUE Tag ID]
      life_days: [Est tag life (days)]
  plain:
    columns:
      animal: [animal, animal_id, fish, fish_id, individual]
      tag: [tag, transmitter, acoustic_tag_id, tag_id, tag_code, transmitter_id]
      code_space: [code_space]
      release_time: [release_time, release_date_time, release_time_utc, utc_release_date_time]
      release_time_date: [release_date]
      release_state: [release_state]
      release_station: [release_station, release_site]
      latitude: [release_latitude, release_lat]
      longitude: [release_longitude, release_lon, release_long]
      expiry_time: [expiry_time, expiry_date_time]
      expiry_time_date: [expiry_date, expiry, expiration_date]
      removal_time: [removal_time, removal_date_time, harvest_time, harvest_date_time]
      removal_time_date: [removal_date, harvest_date, GLATOS_CAUGHT_DATE]
      life_days: [life_days, tag_life_days]
      zone: [timezone]

deployments:
  GLATOS or OTN sheet:
    marks: [ins_serial_no]
    zone: UTC
    columns:
      receiver: [ins_serial_no]
      station: [station, station_no]
  OTN:
    marks: [stn_lat]
    zone: UTC
    only: {record: [rcvr, trncvr]}
    columns:
      record: [instrumenttype]
      last_download: [last_download]
      latitude: [stn_lat]
      longitude: [stn_long]
  ETN:
    marks: [[deployment_id, deploy_date_time], acoustic_project_code]
    zone: UTC
  actel:
    marks: [[Station.name, Start, Stop]]
    caution: *local
  plain:
    columns:
      receiver: [receiver, receiver_id, receiver_sn, receiver_serial, receiver_serial_number]
      station: [station, station_name]
      state: [state]
      start: [start, start_time, deploy_date_time, deploy_time, deployed]
      start_date: [start_date, deploy_date, deployment_date]
      stop: [stop, stop_time, end, end_time, recover_date_time, recover_time, recovery_time, recovered]
      stop_date: [stop_date, end_date, recover_date, recovery_date]
      latitude: *latitude
      longitude: *longitude
      boundary: [boundary]
      zone: [timezone]

stations:
  plain:
    columns:
      station: [station, station_name, receiver, receiver_id]
      state: [state]
      latitude: *latitude
      longitude: *longitude
      boundary: [boundary]
