// One UDP flow of 1 kB packets from corner to corner of a 4x4 grid of 40 Mbit/s links, in ns-3.
//
//     ns3_grid PACKETS PACKETS_PER_SECOND
//
// It prints the packets that arrived, and the CPU seconds from its first line to its last. It does
// no more than our run does: there is no tracing, no IPv6 and no queue discipline above the links.

#include <cstdio>
#include <cstdlib>
#include <ctime>

#include <ns3/ipv4-global-routing-helper.h>
#include <ns3/point-to-point-grid.h>
#include <ns3/simulator.h>
#include <ns3/string.h>
#include <ns3/udp-client-server-helper.h>
#include <ns3/uinteger.h>

using namespace ns3;

int main(int, char** words) {
    const std::clock_t began = std::clock();
    const unsigned side = 4, port = 9, packets = std::atoi(words[1]);

    PointToPointHelper link;
    link.SetDeviceAttribute("DataRate", StringValue("40Mbps"));
    link.DisableFlowControl();
    PointToPointGridHelper grid(side, side, link);
    InternetStackHelper stack;
    stack.SetIpv6StackInstall(false);
    grid.InstallStack(stack);
    grid.AssignIpv4Addresses(Ipv4AddressHelper("10.1.1.0", "255.255.255.0"),
                             Ipv4AddressHelper("10.2.1.0", "255.255.255.0"));
    Ipv4GlobalRoutingHelper::PopulateRoutingTables();

    UdpServerHelper sink(port);
    sink.Install(grid.GetNode(side - 1, side - 1));
    UdpClientHelper source(grid.GetIpv4Address(side - 1, side - 1), port);
    source.SetAttribute("MaxPackets", UintegerValue(packets));
    source.SetAttribute("Interval", TimeValue(Seconds(1 / std::atof(words[2]))));
    source.SetAttribute("PacketSize", UintegerValue(1000));
    source.Install(grid.GetNode(0, 0));

    Simulator::Run();
    const unsigned long arrived = sink.GetServer()->GetReceived();
    Simulator::Destroy();
    std::printf("%lu %f\n", arrived, double(std::clock() - began) / CLOCKS_PER_SEC);
}
