// Gives Gazebo Classic what the model's Harmonic plugins do, in the lines that piped.py reads:
// the joints' state after every step, and a force that is held until the next one.

#include <atomic>
#include <csignal>
#include <cstdio>
#include <iostream>
#include <thread>

#include <gazebo/common/Events.hh>
#include <gazebo/common/Plugin.hh>
#include <gazebo/physics/physics.hh>

namespace gazebo {

class Pipes : public SystemPlugin {
 public:
  void Load(int, char **) override {
    begin = event::Events::ConnectWorldUpdateBegin([this](const common::UpdateInfo &) {
      if (!world) Attach();
      cart->SetForce(0, force);
    });
    end = event::Events::ConnectWorldUpdateEnd([this] {
      const common::Time time = world->SimTime();
      const long long now = time.sec * 1000000000LL + time.nsec;
      std::printf("@clock %lld\n@state %lld cart %.17g %.17g pole %.17g %.17g\n", now, now,
                  cart->Position(0), cart->GetVelocity(0), pole->Position(0), pole->GetVelocity(0));
      std::fflush(stdout);
    });
  }

 private:
  void Attach() {
    world = physics::get_world();
    cart = world->ModelByName("cartpole")->GetJoint("cart");
    pole = world->ModelByName("cartpole")->GetJoint("pole");
    std::thread([this] { Listen(); }).detach();
  }

  void Listen() {
    std::cin.tie(nullptr);
    std::string word;
    double value;
    while (std::cin >> word >> value) {
      const auto engine = world->Physics();
      if (word == "force") force = value;
      if (word == "pause") world->SetPaused(value != 0);
      if (word == "speed") engine->SetRealTimeUpdateRate(value / engine->GetMaxStepSize());
    }
    std::raise(SIGINT);  // the bridge is gone
  }

  event::ConnectionPtr begin, end;
  physics::WorldPtr world;
  physics::JointPtr cart, pole;
  std::atomic<double> force{0};
};

GZ_REGISTER_SYSTEM_PLUGIN(Pipes)

}  // namespace gazebo
