"""`managed: true`: ROS's standard lifecycle, on rclpy's own state machine."""

from functools import partial
from typing import Any

from rclpy.lifecycle import LifecycleNodeMixin, TransitionCallbackReturn


class Lifecycle(LifecycleNodeMixin):
    """For a node that is either active or not. It has no lifecycle before `offer_lifecycle`.

    Configuring and cleaning up change nothing, since the node is built from its parameters.
    """

    def set_active(self, on: bool) -> None:
        """Called on activating, and on each way out of the active state."""
        raise NotImplementedError

    def offer_lifecycle(self) -> None:
        """Create the services and the topic of transitions. The node starts unconfigured."""
        LifecycleNodeMixin.__init__(self)
        service: Any = self._service_change_state
        service.callback = partial(_refusing, service.callback)

    def on_activate(self, state: Any) -> TransitionCallbackReturn:
        self.set_active(True)
        return TransitionCallbackReturn.SUCCESS

    def on_deactivate(self, state: Any) -> TransitionCallbackReturn:
        self.set_active(False)
        return TransitionCallbackReturn.SUCCESS

    on_shutdown = on_error = on_deactivate


def _refusing(change_state: Any, request: Any, response: Any) -> Any:
    """Older releases of rclpy raise for a transition that is not open, which would end the node."""
    try:
        return change_state(request, response)
    except RuntimeError:
        response.success = False
        return response
