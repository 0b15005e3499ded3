// Carries Gazebo Harmonic's topics over standard input and output, in the lines that piped.py reads.
// Usage: relay WORLD STEP CLOCK_TOPIC STATE_TOPIC FORCE_TOPIC

#include <cstdio>
#include <iostream>
#include <string>

#include <gz/msgs/boolean.pb.h>
#include <gz/msgs/clock.pb.h>
#include <gz/msgs/double.pb.h>
#include <gz/msgs/model.pb.h>
#include <gz/msgs/physics.pb.h>
#include <gz/msgs/world_control.pb.h>
#include <gz/transport/Node.hh>

namespace {

long long Nanoseconds(const gz::msgs::Time &time) {
  return time.sec() * 1000000000LL + time.nsec();
}

void OnClock(const gz::msgs::Clock &clock) {
  std::printf("@clock %lld\n", Nanoseconds(clock.sim()));
}

void OnState(const gz::msgs::Model &model) {
  flockfile(stdout);
  std::printf("@state %lld", Nanoseconds(model.header().stamp()));
  for (const auto &joint : model.joint()) {
    const auto &axis = joint.axis1();
    std::printf(" %s %.17g %.17g", joint.name().c_str(), axis.position(), axis.velocity());
  }
  std::printf("\n");
  funlockfile(stdout);
}

template <typename Request>
bool Call(gz::transport::Node &node, const std::string &service, const Request &request) {
  gz::msgs::Boolean reply;
  bool answered = false;
  if (node.Request(service, request, 30000, reply, answered) && answered && reply.data()) return true;
  std::cerr << "Gazebo did not take the call to " << service << std::endl;
  return false;
}

}  // namespace

int main(int count, char **arguments) {
  if (count != 6) return 2;
  const std::string world = std::string("/world/") + arguments[1];
  std::setvbuf(stdout, nullptr, _IOLBF, 0);
  std::cin.tie(nullptr);

  gz::transport::Node node;
  auto forces = node.Advertise<gz::msgs::Double>(arguments[5]);
  if (!forces || !node.Subscribe(arguments[3], OnClock) || !node.Subscribe(arguments[4], OnState)) {
    return 1;
  }

  std::string word;
  double value;
  while (std::cin >> word >> value) {
    if (word == "force") {
      gz::msgs::Double force;
      force.set_data(value);
      forces.Publish(force);
    } else if (word == "pause") {
      gz::msgs::WorldControl control;
      control.set_pause(value != 0);
      if (!Call(node, world + "/control", control)) return 1;
    } else if (word == "speed") {
      gz::msgs::Physics physics;
      physics.set_max_step_size(std::stod(arguments[2]));
      physics.set_real_time_factor(value);
      if (!Call(node, world + "/set_physics", physics)) return 1;
    }
  }
}
