# docs/alerts.md says what to do about each alert, and how to tune it.
# After a change: promtool test rules alerts.test.yml
groups:
  - name: dispatcher
    rules:
      - alert: DispatcherDown
        expr: up{job="dispatcher"} == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer."
          runbook: docs/alerts.md#dispatcherdown

      - alert: DispatcherStalled
        expr: dispatcher_healthy == 0
        for: 15s
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.plant }}: the control cycle has stalled."
          runbook: docs/alerts.md#dispatcherstalled

      # systemd restarts it within seconds, which DispatcherDown does not notice.
      - alert: DispatcherRestarting
        expr: changes(process_start_time_seconds{job="dispatcher"}[30m]) >= 3
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.plant }}: {{ $value }} restarts in 30 minutes."
          runbook: docs/alerts.md#dispatcherrestarting

      - alert: DispatcherBrokerLost
        expr: dispatcher_broker_connected == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.plant }}: no connection to the broker."
          runbook: docs/alerts.md#dispatcherbrokerlost

      - alert: DispatcherUnheard
        expr: max without (kind) (dispatcher_alarms{kind="link"}) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.plant }}: the broker does not pass on what is published."
          runbook: docs/alerts.md#dispatcherunheard

      - alert: DispatcherTableMissing
        expr: >-
          dispatcher_table_ready == 0
          or max without (kind) (dispatcher_alarms{kind="table"}) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.plant }}: a table of optima is missing."
          runbook: docs/alerts.md#dispatchertablemissing

      - alert: DispatcherCycleError
        expr: max without (kind) (dispatcher_alarms{kind="cycle_error"}) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.plant }}: on hold after an error."
          runbook: docs/alerts.md#dispatchercycleerror

      - alert: DispatcherVeto
        expr: max by (plant) (max_over_time(dispatcher_alarms{kind="guard"}[10m])) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.plant }}: a command was vetoed."
          runbook: docs/alerts.md#dispatcherveto

      - alert: DispatcherInhibited
        expr: >-
          max without (kind) (dispatcher_alarms{kind="inhibited"}) > 0
          and dispatcher_broker_connected == 1
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.plant }}: this daemon may not command."
          runbook: docs/alerts.md#dispatcherinhibited

      - alert: DispatcherOnHold
        expr: min by (plant) (dispatcher_mode{mode="hold"}) == 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.plant }}: left on hold."
          runbook: docs/alerts.md#dispatcheronhold

      - alert: DispatcherStorageFailing
        expr: max without (kind) (dispatcher_alarms{kind="storage"}) > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.plant }}: the journal or the saved state cannot be kept."
          runbook: docs/alerts.md#dispatcherstoragefailing

      - alert: DispatcherReloadRefused
        expr: max without (kind) (dispatcher_alarms{kind="plant_file"}) > 0
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.plant }}: the changed plant file was refused."
          runbook: docs/alerts.md#dispatcherreloadrefused

      - alert: DispatcherSlow
        expr: >-
          histogram_quantile(0.9,
            sum by (plant, le) (rate(dispatcher_decision_latency_seconds_bucket[10m]))) > 0.5
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.plant }}: decisions are slow."
          runbook: docs/alerts.md#dispatcherslow

      - alert: SetpointRefused
        expr: >-
          sum by (plant, cause)
            (increase(dispatcher_messages_refused_total{source="setpoint"}[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.plant }}: a load setpoint was refused ({{ $labels.cause }})."
          runbook: docs/alerts.md#setpointrefused

      - alert: MessagesRefused
        expr: >-
          sum by (plant, source, cause)
            (increase(dispatcher_messages_refused_total{source!="setpoint"}[5m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.plant }}: {{ $labels.source }} keeps being refused ({{ $labels.cause }})."
          runbook: docs/alerts.md#messagesrefused

  - name: plant
    rules:
      - alert: PlantLoadNotMet
        expr: >-
          max by (plant) (
            abs((dispatcher_plant_meter_watts or dispatcher_plant_measured_watts)
              - dispatcher_plant_requested_watts) > dispatcher_plant_tolerance_watts
            and ignoring (mode) dispatcher_mode{mode="auto"} == 1)
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.plant }}: output is {{ $value | humanize }}W from the request."
          runbook: docs/alerts.md#plantloadnotmet

      - alert: PlantRiverLimit
        expr: max by (plant) (dispatcher_alarms{kind="river"}) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.plant }}: the river's limits are not kept."
          runbook: docs/alerts.md#plantriverlimit

      - alert: PlantRequestLost
        expr: max by (plant, kind) (dispatcher_alarms{kind=~"load_source|setpoint|schedule"}) > 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.plant }}: the load may not be the one that is wanted ({{ $labels.kind }})."
          runbook: docs/alerts.md#plantrequestlost

      - alert: PlantScheduleEnding
        expr: >-
          max by (plant) (
            dispatcher_schedule_remaining_seconds < 3600
            and ignoring (source) dispatcher_load_source{source="schedule"} == 1)
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.plant }}: the schedule ends within the hour."
          runbook: docs/alerts.md#plantscheduleending

      - alert: PlantReserveShort
        expr: max by (plant) (dispatcher_alarms{kind="reserve"}) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.plant }}: the spinning reserve is not kept."
          runbook: docs/alerts.md#plantreserveshort

      - alert: PlantSignalAbnormal
        expr: max by (plant, kind) (dispatcher_alarms{kind=~"head|frequency|meter|doubtful"}) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.plant }}: a signal is stale or out of range ({{ $labels.kind }})."
          runbook: docs/alerts.md#plantsignalabnormal

      - alert: PlantLosingWater
        expr: >-
          max by (plant) (
            increase(dispatcher_water_cubic_meters_total[1h])
              / (increase(dispatcher_optimal_water_cubic_meters_total[1h]) > 0) - 1 > 0.03
            and ignoring (mode) dispatcher_mode{mode="auto"} == 1)
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.plant }}: {{ $value | humanizePercentage }} more water than needed."
          runbook: docs/alerts.md#plantlosingwater

      - alert: UnitInZone
        expr: max by (plant, unit) (dispatcher_unit_in_zone) == 1
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.plant }}: {{ $labels.unit }} rests in a zone."
          runbook: docs/alerts.md#unitinzone

      # Without the broker every unit is silent, and one alert says it better.
      - alert: UnitSilent
        expr: >-
          max by (plant, unit) (
            dispatcher_unit_role{role=~"silent|unknown"} == 1
            and ignoring (unit, role) dispatcher_broker_connected == 1)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.plant }}: no telemetry from {{ $labels.unit }}."
          runbook: docs/alerts.md#unitsilent

      - alert: UnitDoubted
        expr: max by (plant, unit) (dispatcher_unit_role{role="doubted"}) == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.plant }}: the telemetry of {{ $labels.unit }} is not believed."
          runbook: docs/alerts.md#unitdoubted

      # The dispatcher retries such a unit, so look back further than control.retry_s.
      - alert: UnitNotFollowing
        expr: max by (plant, unit) (max_over_time(dispatcher_unit_role{role="not_following"}[10m])) == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.plant }}: {{ $labels.unit }} does not follow its command."
          runbook: docs/alerts.md#unitnotfollowing

      - alert: UnitFault
        expr: >-
          max by (plant, kind)
            (max_over_time(dispatcher_alarms{kind=~"tripped|start_failed|stop_failed"}[10m])) > 0
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.plant }}: a unit has a fault ({{ $labels.kind }})."
          runbook: docs/alerts.md#unitfault

      - alert: UnitLockedOut
        expr: max by (plant, unit) (dispatcher_unit_role{role="locked_out"}) == 1
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.plant }}: {{ $labels.unit }} is locked out."
          runbook: docs/alerts.md#unitlockedout

      - alert: UnitCrossingOften
        expr: max by (plant, unit) (increase(dispatcher_unit_crossings_total[1h])) > 10
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.plant }}: {{ $labels.unit }} crosses zones often."
          runbook: docs/alerts.md#unitcrossingoften

  - name: bridge
    rules:
      - alert: BridgeDown
        expr: up{job="dispatcher-bridge"} == 0 or dispatcher_bridge_broker_connected == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The bridge at {{ $labels.instance }} does not answer, or has no broker."
          runbook: docs/alerts.md#bridgedown

      - alert: BridgePlcDown
        expr: max by (plant, source) (dispatcher_bridge_plc_up) == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.plant }}: no bridge can read {{ $labels.source }}."
          runbook: docs/alerts.md#bridgeplcdown

      - alert: BridgeCommandsLost
        expr: >-
          sum by (plant, source, result)
            (increase(dispatcher_bridge_commands_total{result=~"failed|expired|refused"}[2m])) > 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.plant }}: commands do not reach {{ $labels.source }} ({{ $labels.result }})."
          runbook: docs/alerts.md#bridgecommandslost
