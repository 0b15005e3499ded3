{% from "pid_notes.txt" import opening, certificate with context %}
{% set period = proofs.wpilib.periods[0] | real %}
{{ opening("//", "WPILib") -}}
{{ certificate("//", proofs.wpilib) -}}
//
// Call calculate() every {{ period }} s: PIDController does not read the clock. TimedRobot's own
// period is 0.02 s, and its addPeriodic() gives any other.
import edu.wpi.first.math.controller.PIDController;
{% for axis in axes %}
{% set range = [axis.sign * (axis.low - axis.start), axis.sign * (axis.high - axis.start)] %}

class TunedPid{{ axis.suffix }} {
  private final PIDController pid =
      new PIDController({{ axis.p | abs | real }}, {{ axis.i | abs | real }}, {{ axis.d | abs | real }}, {{ period }});
  private boolean started = false;

  /** Forgets the past. Call it after each pause. */
  void reset() {
    started = false;
  }

  double calculate(double measurement, double setpoint) {
    if (!started) {
      pid.reset();
      pid.setIntegratorRange({{ range | min | real }}, {{ range | max | real }});
      pid.calculate(measurement, measurement); // so that the first difference is 0
      started = true;
    }
    // Unlike calculate(measurement, setpoint), this keeps a step of the setpoint out of the derivative.
    pid.setSetpoint(setpoint);
{% if axis.sign < 0 %}
    // The design's gains are negative, which WPILib refuses. The minus sign here stands for that.
{% endif %}
    double command = {{ axis.start | real }} {{ "-" if axis.sign < 0 else "+" }} pid.calculate(measurement);
{% if axis.band %}
    double band = {{ axis.band | real }};
    command += Math.max(-band, Math.min(band, {{ sets_in }} * command));
{% endif %}
    return Math.max({{ axis.least | real }}, Math.min({{ axis.most | real }}, command));
  }
}
{% endfor %}
