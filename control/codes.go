package control

// The alarm codes. docs/control.md says what each means and what to do about it.
const (
	codeApprovalExpired  = "approval_expired"
	codeDeadBus          = "dead_bus"
	codeDeviceLost       = "device_lost"
	codeEventsLost       = "events_lost"
	codeFrequency        = "frequency"
	codeInsecure         = "insecure"
	codeJournal          = "journal"
	codeLocalMode        = "local_mode"
	codeNoFrequency      = "no_frequency"
	codeNoHeartbeat      = "no_heartbeat"
	codeOtherGateway     = "other_gateway"
	codePlanDump         = "plan_dump"
	codePlanMissingUnits = "plan_missing_units"
	codePlanShed         = "plan_shed"
	codePlanSurplus      = "plan_surplus"
	codePlanUnsecured    = "plan_unsecured"
	codeRisk             = "risk"
	codeSettingChanged   = "setting_changed"
	codeSOCOutside       = "soc_outside"
	codeSolverFailed     = "solver_failed"
	codeStopFailed       = "stop_failed"
	codeTrainingFailed   = "training_failed"
	codeUnitFailed       = "unit_failed"
	codeWriteFailed      = "write_failed"
	codeWritesRefused    = "writes_refused"
)

// AlarmCodes lists the codes that the loop raises itself; the keys of Options.Checks come on top.
func AlarmCodes() []string {
	return []string{
		codeApprovalExpired, codeDeadBus, codeDeviceLost, codeEventsLost, codeFrequency,
		codeInsecure, codeJournal, codeLocalMode, codeNoFrequency, codeNoHeartbeat,
		codeOtherGateway, codePlanDump, codePlanMissingUnits, codePlanShed, codePlanSurplus,
		codePlanUnsecured, codeRisk, codeSettingChanged, codeSOCOutside, codeSolverFailed,
		codeStopFailed, codeTrainingFailed, codeUnitFailed, codeWriteFailed, codeWritesRefused,
	}
}
