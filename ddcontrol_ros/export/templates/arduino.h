{% from "pid_notes.txt" import opening, certificate with context %}
{{ opening("//", "Arduino's PID_v1") -}}
{{ certificate("//", proofs.arduino) -}}
//
// In setup(), read the input and then call startPid(). In loop(), with no delay(), read the input
// and call Compute() of each PID. It keeps its own time, and returns true when the output is new.
#include <PID_v1.h>

{% for axis in axes %}
{% set n = axis.suffix %}
double input{{ n }};
double output{{ n }};
double setpoint{{ n }} = {{ axis.setpoint | real }};
const double Kp{{ n }} = {{ axis.p | abs | real }};
const double Ki{{ n }} = {{ axis.i | abs | real }};
const double Kd{{ n }} = {{ axis.d | abs | real }};
PID pid{{ n }}(&input{{ n }}, &output{{ n }}, &setpoint{{ n }}, Kp{{ n }}, Ki{{ n }}, Kd{{ n }}, {{ "REVERSE" if axis.sign < 0 else "DIRECT" }});

{% if axis.band %}
// Send this in place of output{{ n }}.
double command{{ n }}()
{
  const double band = {{ axis.band | real }};
  const double crossed = output{{ n }} + constrain({{ sets_in }} * output{{ n }}, -band, band);
  return constrain(crossed, {{ axis.least | real }}, {{ axis.most | real }});
}

{% endif %}
{% endfor %}
void startPid()
{
{% for axis in axes %}
{% set n = axis.suffix %}
  pid{{ n }}.SetSampleTime({{ (1000 * proofs.arduino.periods[0]) | round | int }});  // milliseconds
  pid{{ n }}.SetOutputLimits({{ axis.low | real }}, {{ axis.high | real }});
  output{{ n }} = {{ axis.start | real }};  // The integral starts from here.
  pid{{ n }}.SetMode(AUTOMATIC);
{% endfor %}
}
