"""A small os-ken app, to stand for someone else's controller: python -m testkit.learning_switch PORT.

It floods, so it suits only networks that have no loop.
"""

import sys

from os_ken import cfg
from os_ken.base import app_manager
from os_ken.controller import controller, ofp_event  # noqa: F401 (it registers the flags)
from os_ken.controller.handler import CONFIG_DISPATCHER, MAIN_DISPATCHER, set_ev_cls
from os_ken.ofproto import ofproto_v1_3 as ofp
from os_ken.ofproto import ofproto_v1_3_parser as parser


class LearningSwitch(app_manager.OSKenApp):
    OFP_VERSIONS = (ofp.OFP_VERSION,)

    def __init__(self, *arguments, **keywords):
        super().__init__(*arguments, **keywords)
        self.ports = {}

    @set_ev_cls(ofp_event.EventOFPSwitchFeatures, CONFIG_DISPATCHER)
    def on_switch(self, event):
        self.install(event.msg.datapath, ofp.OFPP_CONTROLLER)

    @set_ev_cls(ofp_event.EventOFPPacketIn, MAIN_DISPATCHER)
    def on_packet(self, event):
        message, switch, arrival = event.msg, event.msg.datapath, event.msg.match["in_port"]
        destination, source = message.data[:6].hex(":"), message.data[6:12].hex(":")
        self.ports[switch.id, source] = arrival
        port = self.ports.get((switch.id, destination), ofp.OFPP_FLOOD)
        if port != ofp.OFPP_FLOOD:
            self.install(switch, port, eth_src=source, eth_dst=destination)
        output = [parser.OFPActionOutput(port)]
        switch.send_msg(parser.OFPPacketOut(switch, ofp.OFP_NO_BUFFER, arrival, output, message.data))

    def install(self, switch, port, **match):
        output = parser.OFPInstructionActions(ofp.OFPIT_APPLY_ACTIONS, [parser.OFPActionOutput(port, 0xFFFF)])
        rule = {"priority": len(match), "match": parser.OFPMatch(**match), "instructions": [output]}
        switch.send_msg(parser.OFPFlowMod(switch, **rule))


if __name__ == "__main__":
    cfg.CONF(["--ofp-listen-host", "127.0.0.1", "--ofp-tcp-listen-port", sys.argv[1]])
    app_manager.AppManager.run_apps(["testkit.learning_switch", "os_ken.controller.ofp_handler"])
