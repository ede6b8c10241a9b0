# Each case has a time at which its alert is quiet and one at which it fires.
# Samples are a minute apart.
rule_files: [alerts.yml]
evaluation_interval: 15s
tests:
  - name: "DispatcherDown"
    interval: 1m
    input_series:
      - {series: 'up{job="dispatcher",instance="a:9464"}', values: 1 0x9}
      - {series: 'up{job="other"}', values: 0x10}
    alert_rule_test:
      - {alertname: DispatcherDown, eval_time: 1m}
      - alertname: DispatcherDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, job: dispatcher, instance: "a:9464"}
            exp_annotations:
              summary: "a:9464 does not answer."
              runbook: docs/alerts.md#dispatcherdown

  - name: "DispatcherStalled"
    interval: 1m
    input_series:
      - {series: 'dispatcher_healthy{plant="a"}', values: 1 0x9}
    alert_rule_test:
      - {alertname: DispatcherStalled, eval_time: 1m}
      - alertname: DispatcherStalled
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, plant: a}
            exp_annotations:
              summary: "a: the control cycle has stalled."
              runbook: docs/alerts.md#dispatcherstalled

  - name: "DispatcherRestarting"
    interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{job="dispatcher",plant="a"}', values: 1 1 2 2 3 3 4 4}
    alert_rule_test:
      - {alertname: DispatcherRestarting, eval_time: 5m}
      - alertname: DispatcherRestarting
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: warning, job: dispatcher, plant: a}
            exp_annotations:
              summary: "a: 3 restarts in 30 minutes."
              runbook: docs/alerts.md#dispatcherrestarting

  - name: "DispatcherBrokerLost"
    interval: 1m
    input_series:
      - {series: 'dispatcher_broker_connected{plant="a"}', values: 1 0x9}
    alert_rule_test:
      - {alertname: DispatcherBrokerLost, eval_time: 1m}
      - alertname: DispatcherBrokerLost
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, plant: a}
            exp_annotations:
              summary: "a: no connection to the broker."
              runbook: docs/alerts.md#dispatcherbrokerlost

  - name: "DispatcherUnheard"
    interval: 1m
    input_series:
      - {series: 'dispatcher_alarms{plant="a",kind="link"}', values: 0 1x5}
    alert_rule_test:
      - {alertname: DispatcherUnheard, eval_time: 1m}
      - alertname: DispatcherUnheard
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, plant: a}
            exp_annotations:
              summary: "a: the broker does not pass on what is published."
              runbook: docs/alerts.md#dispatcherunheard

  - name: "DispatcherTableMissing; b has a slow first sweep"
    interval: 1m
    input_series:
      - {series: 'dispatcher_table_ready{plant="a"}', values: 0x10}
      - {series: 'dispatcher_table_ready{plant="b"}', values: 0x3 1x7}
    alert_rule_test:
      - {alertname: DispatcherTableMissing, eval_time: 4m}
      - alertname: DispatcherTableMissing
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, plant: a}
            exp_annotations:
              summary: "a: a table of optima is missing."
              runbook: docs/alerts.md#dispatchertablemissing

  - name: "DispatcherTableMissing; a later build fails"
    interval: 1m
    input_series:
      - {series: 'dispatcher_table_ready{plant="a"}', values: 1x10}
      - {series: 'dispatcher_alarms{plant="a",kind="table"}', values: 1x10}
    alert_rule_test:
      - {alertname: DispatcherTableMissing, eval_time: 4m}
      - alertname: DispatcherTableMissing
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, plant: a}
            exp_annotations:
              summary: "a: a table of optima is missing."
              runbook: docs/alerts.md#dispatchertablemissing

  - name: "DispatcherCycleError"
    interval: 1m
    input_series:
      - {series: 'dispatcher_alarms{plant="a",kind="cycle_error"}', values: 0 0 1x5}
      - {series: 'dispatcher_alarms{plant="a",kind="head"}', values: 1x7}
    alert_rule_test:
      - {alertname: DispatcherCycleError, eval_time: 1m}
      - alertname: DispatcherCycleError
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: critical, plant: a}
            exp_annotations:
              summary: "a: on hold after an error."
              runbook: docs/alerts.md#dispatchercycleerror

  - name: "DispatcherInhibited; b has only lost its broker"
    interval: 1m
    input_series:
      - {series: 'dispatcher_alarms{plant="a",kind="inhibited"}', values: 1x5}
      - {series: 'dispatcher_broker_connected{plant="a"}', values: 1x5}
      - {series: 'dispatcher_alarms{plant="b",kind="inhibited"}', values: 1x5}
      - {series: 'dispatcher_broker_connected{plant="b"}', values: 0x5}
    alert_rule_test:
      - {alertname: DispatcherInhibited, eval_time: 1m}
      - alertname: DispatcherInhibited
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, plant: a}
            exp_annotations:
              summary: "a: this daemon may not command."
              runbook: docs/alerts.md#dispatcherinhibited

  - name: "DispatcherOnHold; at b only the standby holds"
    interval: 1m
    input_series:
      - {series: 'dispatcher_mode{plant="a",mode="hold"}', values: 1x40}
      - {series: 'dispatcher_mode{plant="b",instance="standby",mode="hold"}', values: 1x40}
      - {series: 'dispatcher_mode{plant="b",instance="main",mode="hold"}', values: 0x40}
    alert_rule_test:
      - {alertname: DispatcherOnHold, eval_time: 29m}
      - alertname: DispatcherOnHold
        eval_time: 31m
        exp_alerts:
          - exp_labels: {severity: warning, plant: a}
            exp_annotations:
              summary: "a: left on hold."
              runbook: docs/alerts.md#dispatcheronhold

  - name: "DispatcherStorageFailing"
    interval: 1m
    input_series:
      - {series: 'dispatcher_alarms{plant="a",kind="storage"}', values: 0 1x5}
    alert_rule_test:
      - {alertname: DispatcherStorageFailing, eval_time: 1m}
      - alertname: DispatcherStorageFailing
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, plant: a}
            exp_annotations:
              summary: "a: the journal or the saved state cannot be kept."
              runbook: docs/alerts.md#dispatcherstoragefailing

  - name: "DispatcherSlow; b has one slow decision in twenty"
    interval: 1m
    input_series:
      - {series: 'dispatcher_decision_latency_seconds_bucket{plant="a",le="0.5"}', values: 0+10x30}
      - {series: 'dispatcher_decision_latency_seconds_bucket{plant="a",le="1.0"}', values: 0+20x30}
      - {series: 'dispatcher_decision_latency_seconds_bucket{plant="a",le="+Inf"}', values: 0+20x30}
      - {series: 'dispatcher_decision_latency_seconds_bucket{plant="b",le="0.5"}', values: 0+19x30}
      - {series: 'dispatcher_decision_latency_seconds_bucket{plant="b",le="1.0"}', values: 0+20x30}
      - {series: 'dispatcher_decision_latency_seconds_bucket{plant="b",le="+Inf"}', values: 0+20x30}
    alert_rule_test:
      - {alertname: DispatcherSlow, eval_time: 10m}
      - alertname: DispatcherSlow
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, plant: a}
            exp_annotations:
              summary: "a: decisions are slow."
              runbook: docs/alerts.md#dispatcherslow

  - name: "SetpointRefused; the very first refusal counts"
    interval: 1m
    input_series:
      - {series: 'dispatcher_messages_refused_total{plant="a",source="setpoint",cause="stale"}', values: 0x4 1x20}
      - {series: 'dispatcher_messages_refused_total{plant="a",source="head",cause="malformed"}', values: 0+1x24}
    alert_rule_test:
      - {alertname: SetpointRefused, eval_time: 16m}
      - alertname: SetpointRefused
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, plant: a, cause: stale}
            exp_annotations:
              summary: "a: a load setpoint was refused (stale)."
              runbook: docs/alerts.md#setpointrefused

  - name: "MessagesRefused; a single refusal does not count"
    interval: 1m
    input_series:
      - {series: 'dispatcher_messages_refused_total{plant="a",source="telemetry",cause="malformed"}', values: 0+60x30}
      - {series: 'dispatcher_messages_refused_total{plant="a",source="head",cause="retained"}', values: 0x14 1x16}
    alert_rule_test:
      - {alertname: MessagesRefused, eval_time: 10m}
      - alertname: MessagesRefused
        eval_time: 17m
        exp_alerts:
          - exp_labels: {severity: warning, plant: a, source: telemetry, cause: malformed}
            exp_annotations:
              summary: "a: telemetry keeps being refused (malformed)."
              runbook: docs/alerts.md#messagesrefused

  - name: "PlantLoadNotMet; b is not in auto, and c is within tolerance"
    interval: 1m
    input_series:
      - {series: 'dispatcher_plant_requested_watts{plant="a"}', values: 650000000x15}
      - {series: 'dispatcher_plant_measured_watts{plant="a"}', values: 590000000x15}
      - {series: 'dispatcher_plant_tolerance_watts{plant="a"}', values: 12000000x15}
      - {series: 'dispatcher_mode{plant="a",mode="auto"}', values: 1x15}
      - {series: 'dispatcher_plant_requested_watts{plant="b"}', values: 650000000x15}
      - {series: 'dispatcher_plant_measured_watts{plant="b"}', values: 590000000x15}
      - {series: 'dispatcher_plant_tolerance_watts{plant="b"}', values: 12000000x15}
      - {series: 'dispatcher_mode{plant="b",mode="auto"}', values: 0x15}
      - {series: 'dispatcher_plant_requested_watts{plant="c"}', values: 650000000x15}
      - {series: 'dispatcher_plant_measured_watts{plant="c"}', values: 645000000x15}
      - {series: 'dispatcher_plant_tolerance_watts{plant="c"}', values: 12000000x15}
      - {series: 'dispatcher_mode{plant="c",mode="auto"}', values: 1x15}
    alert_rule_test:
      - {alertname: PlantLoadNotMet, eval_time: 9m}
      - alertname: PlantLoadNotMet
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: critical, plant: a}
            exp_annotations:
              summary: "a: output is 60MW from the request."
              runbook: docs/alerts.md#plantloadnotmet

  - name: "PlantReserveShort"
    interval: 1m
    input_series:
      - {series: 'dispatcher_alarms{plant="a",kind="reserve"}', values: 1x15}
    alert_rule_test:
      - {alertname: PlantReserveShort, eval_time: 9m}
      - alertname: PlantReserveShort
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, plant: a}
            exp_annotations:
              summary: "a: the spinning reserve is not kept."
              runbook: docs/alerts.md#plantreserveshort

  - name: "PlantSignalAbnormal; a short frequency event does not count"
    interval: 1m
    input_series:
      - {series: 'dispatcher_alarms{plant="a",kind="head"}', values: 1x15}
      - {series: 'dispatcher_alarms{plant="a",kind="frequency"}', values: 0x8 1x7}
    alert_rule_test:
      - {alertname: PlantSignalAbnormal, eval_time: 9m}
      - alertname: PlantSignalAbnormal
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, plant: a, kind: head}
            exp_annotations:
              summary: "a: a signal is stale or out of range (head)."
              runbook: docs/alerts.md#plantsignalabnormal

  - name: "PlantLosingWater; b loses 1%, and c has no least to compare with"
    interval: 1m
    input_series:
      - {series: 'dispatcher_water_cubic_meters_total{plant="a"}', values: 0+105x90}
      - {series: 'dispatcher_optimal_water_cubic_meters_total{plant="a"}', values: 0+100x90}
      - {series: 'dispatcher_mode{plant="a",mode="auto"}', values: 1x90}
      - {series: 'dispatcher_water_cubic_meters_total{plant="b"}', values: 0+101x90}
      - {series: 'dispatcher_optimal_water_cubic_meters_total{plant="b"}', values: 0+100x90}
      - {series: 'dispatcher_mode{plant="b",mode="auto"}', values: 1x90}
      - {series: 'dispatcher_water_cubic_meters_total{plant="c"}', values: 0+1x90}
      - {series: 'dispatcher_optimal_water_cubic_meters_total{plant="c"}', values: 0+0x90}
      - {series: 'dispatcher_mode{plant="c",mode="auto"}', values: 1x90}
    alert_rule_test:
      - {alertname: PlantLosingWater, eval_time: 50m}
      - alertname: PlantLosingWater
        eval_time: 80m
        exp_alerts:
          - exp_labels: {severity: warning, plant: a}
            exp_annotations:
              summary: "a: 5% more water than needed."
              runbook: docs/alerts.md#plantlosingwater

  - name: "UnitInZone; u2 only crosses"
    interval: 1m
    input_series:
      - {series: 'dispatcher_unit_in_zone{plant="a",unit="u1"}', values: 1x6}
      - {series: 'dispatcher_unit_in_zone{plant="a",unit="u2"}', values: 0 1 0 1 1 0 0}
    alert_rule_test:
      - {alertname: UnitInZone, eval_time: 2m}
      - alertname: UnitInZone
        eval_time: 4m
        exp_alerts:
          - exp_labels: {severity: critical, plant: a, unit: u1}
            exp_annotations:
              summary: "a: u1 rests in a zone."
              runbook: docs/alerts.md#unitinzone

  - name: "UnitSilent; b has lost its broker"
    interval: 1m
    input_series:
      - {series: 'dispatcher_unit_role{plant="a",unit="u1",role="silent"}', values: 0 1x5}
      - {series: 'dispatcher_unit_role{plant="a",unit="u2",role="manual"}', values: 1x6}
      - {series: 'dispatcher_broker_connected{plant="a"}', values: 1x6}
      - {series: 'dispatcher_unit_role{plant="b",unit="u1",role="silent"}', values: 1x6}
      - {series: 'dispatcher_broker_connected{plant="b"}', values: 0x6}
    alert_rule_test:
      - {alertname: UnitSilent, eval_time: 1m}
      - alertname: UnitSilent
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, plant: a, unit: u1}
            exp_annotations:
              summary: "a: no telemetry from u1."
              runbook: docs/alerts.md#unitsilent

  - name: "UnitNotFollowing; it lasts through a retry"
    interval: 1m
    input_series:
      - {series: 'dispatcher_unit_role{plant="a",unit="u1",role="not_following"}', values: 1x5 0x20}
    alert_rule_test:
      - {alertname: UnitNotFollowing, eval_time: 17m}
      - alertname: UnitNotFollowing
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, plant: a, unit: u1}
            exp_annotations:
              summary: "a: u1 does not follow its command."
              runbook: docs/alerts.md#unitnotfollowing

  - name: "UnitFault"
    interval: 1m
    input_series:
      - {series: 'dispatcher_alarms{plant="a",kind="tripped"}', values: 0 0 1 0x20}
    alert_rule_test:
      - {alertname: UnitFault, eval_time: 14m}
      - alertname: UnitFault
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, plant: a, kind: tripped}
            exp_annotations:
              summary: "a: a unit has a fault (tripped)."
              runbook: docs/alerts.md#unitfault

  - name: "UnitCrossingOften; u2 has many crossings, long ago"
    interval: 1m
    input_series:
      - {series: 'dispatcher_unit_crossings_total{plant="a",unit="u1"}', values: 0+1x30}
      - {series: 'dispatcher_unit_crossings_total{plant="a",unit="u2"}', values: 900x30}
    alert_rule_test:
      - {alertname: UnitCrossingOften, eval_time: 5m}
      - alertname: UnitCrossingOften
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, plant: a, unit: u1}
            exp_annotations:
              summary: "a: u1 crosses zones often."
              runbook: docs/alerts.md#unitcrossingoften

  - name: "DispatcherVeto; a single one counts"
    interval: 1m
    input_series:
      - {series: 'dispatcher_alarms{plant="a",kind="guard"}', values: 0 0 1 0x20}
    alert_rule_test:
      - {alertname: DispatcherVeto, eval_time: 14m}
      - alertname: DispatcherVeto
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, plant: a}
            exp_annotations:
              summary: "a: a command was vetoed."
              runbook: docs/alerts.md#dispatcherveto

  - name: "DispatcherReloadRefused"
    interval: 1m
    input_series:
      - {series: 'dispatcher_alarms{plant="a",kind="plant_file"}', values: 0 1x5}
    alert_rule_test:
      - {alertname: DispatcherReloadRefused, eval_time: 1m}
      - alertname: DispatcherReloadRefused
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, plant: a}
            exp_annotations:
              summary: "a: the changed plant file was refused."
              runbook: docs/alerts.md#dispatcherreloadrefused

  - name: "PlantLoadNotMet; the meter counts where there is one"
    interval: 1m
    input_series:
      - {series: 'dispatcher_plant_requested_watts{plant="a"}', values: 650000000x15}
      - {series: 'dispatcher_plant_meter_watts{plant="a"}', values: 620000000x15}
      - {series: 'dispatcher_plant_measured_watts{plant="a"}', values: 650000000x15}
      - {series: 'dispatcher_plant_tolerance_watts{plant="a"}', values: 12000000x15}
      - {series: 'dispatcher_mode{plant="a",mode="auto"}', values: 1x15}
      - {series: 'dispatcher_plant_requested_watts{plant="b"}', values: 650000000x15}
      - {series: 'dispatcher_plant_meter_watts{plant="b"}', values: 650000000x15}
      - {series: 'dispatcher_plant_measured_watts{plant="b"}', values: 680000000x15}
      - {series: 'dispatcher_plant_tolerance_watts{plant="b"}', values: 12000000x15}
      - {series: 'dispatcher_mode{plant="b",mode="auto"}', values: 1x15}
    alert_rule_test:
      - {alertname: PlantLoadNotMet, eval_time: 9m}
      - alertname: PlantLoadNotMet
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: critical, plant: a}
            exp_annotations:
              summary: "a: output is 30MW from the request."
              runbook: docs/alerts.md#plantloadnotmet

  - name: "PlantRiverLimit"
    interval: 1m
    input_series:
      - {series: 'dispatcher_alarms{plant="a",kind="river"}', values: 0 1x5}
    alert_rule_test:
      - {alertname: PlantRiverLimit, eval_time: 1m}
      - alertname: PlantRiverLimit
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, plant: a}
            exp_annotations:
              summary: "a: the river's limits are not kept."
              runbook: docs/alerts.md#plantriverlimit

  - name: "PlantRequestLost; a refusal that is soon put right does not count"
    interval: 1m
    input_series:
      - {series: 'dispatcher_alarms{plant="a",kind="load_source"}', values: 0 1x5}
      - {series: 'dispatcher_alarms{plant="a",kind="setpoint"}', values: 0 0 0 1 0 0}
    alert_rule_test:
      - {alertname: PlantRequestLost, eval_time: 1m}
      - alertname: PlantRequestLost
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, plant: a, kind: load_source}
            exp_annotations:
              summary: "a: the load may not be the one that is wanted (load_source)."
              runbook: docs/alerts.md#plantrequestlost

  - name: "PlantScheduleEnding; b does not follow its schedule"
    interval: 1m
    input_series:
      - {series: 'dispatcher_schedule_remaining_seconds{plant="a"}', values: 3900-60x10}
      - {series: 'dispatcher_schedule_remaining_seconds{plant="b"}', values: 3900-60x10}
      - {series: 'dispatcher_load_source{plant="a",source="schedule"}', values: 1x10}
      - {series: 'dispatcher_load_source{plant="b",source="schedule"}', values: 0x10}
    alert_rule_test:
      - {alertname: PlantScheduleEnding, eval_time: 5m}
      - alertname: PlantScheduleEnding
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, plant: a}
            exp_annotations:
              summary: "a: the schedule ends within the hour."
              runbook: docs/alerts.md#plantscheduleending

  - name: "PlantSignalAbnormal; the meter"
    interval: 1m
    input_series:
      - {series: 'dispatcher_alarms{plant="a",kind="meter"}', values: 1x15}
    alert_rule_test:
      - {alertname: PlantSignalAbnormal, eval_time: 9m}
      - alertname: PlantSignalAbnormal
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, plant: a, kind: meter}
            exp_annotations:
              summary: "a: a signal is stale or out of range (meter)."
              runbook: docs/alerts.md#plantsignalabnormal

  - name: "UnitDoubted; u2 has one bad sample"
    interval: 1m
    input_series:
      - {series: 'dispatcher_unit_role{plant="a",unit="u1",role="doubted"}', values: 0 1x5}
      - {series: 'dispatcher_unit_role{plant="a",unit="u2",role="doubted"}', values: 0 0 0 1 0 0}
    alert_rule_test:
      - {alertname: UnitDoubted, eval_time: 1m}
      - alertname: UnitDoubted
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, plant: a, unit: u1}
            exp_annotations:
              summary: "a: the telemetry of u1 is not believed."
              runbook: docs/alerts.md#unitdoubted

  - name: "UnitLockedOut; it ends with the reset"
    interval: 1m
    input_series:
      - {series: 'dispatcher_unit_role{plant="a",unit="u1",role="locked_out"}', values: 0 1x5 0x5}
    alert_rule_test:
      - {alertname: UnitLockedOut, eval_time: 8m}
      - alertname: UnitLockedOut
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, plant: a, unit: u1}
            exp_annotations:
              summary: "a: u1 is locked out."
              runbook: docs/alerts.md#unitlockedout

  - name: "BridgeDown; it does not answer"
    interval: 1m
    input_series:
      - {series: 'up{job="dispatcher-bridge",instance="a:9564"}', values: 1 0x9}
      - {series: 'up{job="dispatcher"}', values: 0x10}
    alert_rule_test:
      - {alertname: BridgeDown, eval_time: 1m}
      - alertname: BridgeDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, job: dispatcher-bridge, instance: "a:9564"}
            exp_annotations:
              summary: "The bridge at a:9564 does not answer, or has no broker."
              runbook: docs/alerts.md#bridgedown

  - name: "BridgeDown; it has no broker"
    interval: 1m
    input_series:
      - {series: 'dispatcher_bridge_broker_connected{plant="a",instance="a:9564"}', values: 1 0x9}
    alert_rule_test:
      - {alertname: BridgeDown, eval_time: 1m}
      - alertname: BridgeDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, plant: a, instance: "a:9564"}
            exp_annotations:
              summary: "The bridge at a:9564 does not answer, or has no broker."
              runbook: docs/alerts.md#bridgedown

  - name: "BridgePlcDown; a second bridge still reads u2"
    interval: 1m
    input_series:
      - {series: 'dispatcher_bridge_plc_up{plant="a",source="u1",instance="x"}', values: 1 0x9}
      - {series: 'dispatcher_bridge_plc_up{plant="a",source="u2",instance="x"}', values: 0x10}
      - {series: 'dispatcher_bridge_plc_up{plant="a",source="u2",instance="y"}', values: 1x10}
    alert_rule_test:
      - {alertname: BridgePlcDown, eval_time: 1m}
      - alertname: BridgePlcDown
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: critical, plant: a, source: u1}
            exp_annotations:
              summary: "a: no bridge can read u1."
              runbook: docs/alerts.md#bridgeplcdown

  - name: "BridgeCommandsLost; u2 loses one, and has many replaced by newer ones"
    interval: 1m
    input_series:
      - {series: 'dispatcher_bridge_commands_total{plant="a",source="u1",result="expired"}', values: 0+60x10}
      - {series: 'dispatcher_bridge_commands_total{plant="a",source="u2",result="failed"}', values: 0x3 1x7}
      - {series: 'dispatcher_bridge_commands_total{plant="a",source="u2",result="superseded"}', values: 0+60x10}
    alert_rule_test:
      - {alertname: BridgeCommandsLost, eval_time: 2m}
      - alertname: BridgeCommandsLost
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: critical, plant: a, source: u1, result: expired}
            exp_annotations:
              summary: "a: commands do not reach u1 (expired)."
              runbook: docs/alerts.md#bridgecommandslost
