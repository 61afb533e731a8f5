"""One small network in every format: a to b by 10 Mbit/s direct and 4 through c, and a demand of 12."""

NETWORKS = {
    "gml": """graph [ label "key graph [" node [ id 0 label "a" Longitude 8.5 Latitude 47 ]
  node [ id 1 label "b" ]
  node [ id 2 label "c" ]
  edge [ source 0 target 1 LinkSpeedRaw 6000000.0 key 0 ] edge [ source 0 target 1 LinkLabel "4 Mbps" key 0 ]
  edge [ source 0 target 2 capacity 4 ] edge [ source 2 target 1 capacity 4 ] edge [ source 2 target 2 ] ]""",
    "graphml": """<?xml version="1.0" encoding="utf-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
<key id="k7" for="edge" attr.name="capacity"><default>4</default></key>
<key id="k1" for="node" attr.name="label"/>
<graph edgedefault="undirected"><node id="0"><data key="k1">a</data></node><node id="b"/><node id="c"/>
<edge source="0" target="b"><data key="k7">10</data></edge><edge source="0" target="c"/>
<edge source="c" target="b"/></graph></graphml>""",
    "sndlib": """?SNDlib native format; type: network; version: 1.0
NODES (
  a ( 1 2 )
  b ( 3 4 )
  c
)
LINKS (
  L1 ( a b ) 10.00 0 0 0 ( 40 1 )
  L2 ( a c ) 0.00 0 0 0 ( 16 3 4 1 )
  L3 ( c b ) 4 0 0 0 ( )
)
DEMANDS (
  D1 ( a b ) 1 12.00 UNLIMITED
  D2 ( b c ) 1 0.00 UNLIMITED
)
""",
    "sndlib xml": """<network xmlns="http://sndlib.zib.de/network"><meta><unit>KBITPERSEC</unit></meta>
<networkStructure><nodes><node id="a"/><node id="b"/><node id="c"/></nodes><links>"""
    + "".join(
        f"<link><source>{a}</source><target>{b}</target><additionalModules><addModule>"
        f"<capacity>{kbps}</capacity></addModule></additionalModules></link>\n"
        for a, b, kbps in (("a", "b", 10000), ("a", "c", 4000), ("c", "b", 4000))
    )
    + """</links></networkStructure><demands>
<demand><source>a</source><target>b</target><demandValue>12000</demandValue></demand></demands></network>""",
    "repetita": """NODES 3\nlabel x y\na 0 0\nb 1 0\nc 0 1\n\nEDGES 6\nlabel src dest weight bw delay
e 0 1 20 10000 1500\ne 1 0 20 10000 1500\ne 0 2 10 4000 9\ne 2 0 10 4000 9
e 2 1 10 4000 9\ne 1 2 10 4000 9\n""",
    "dot": """graph net { edge [capacity="4Mbps"]; a [type=host]; "b" [type=host];
a -- b [capacity="10Mbps"]; a -- c; c -- b; }""",
    "json": """{"graph": {"demands": {"0": {"b": 12, "c": 0}}},
"nodes": [{"id": 0, "name": "a", "pos": [1, 2]}, {"id": "b"}, {"id": "c"}],
"edges": [{"source": 0, "target": "b", "capacity": 10}, {"source": 0, "target": "c", "bw": 4},
{"source": "c", "target": "b", "capacity": "4M"}]}""",
    "csv": "My network\n\nSrc;Dst;Capacity (Gbps);delay\na;b;0,01;2\na;c;0,004\nc;b;4M;1,5ms\n",
    "csv, one row each way": "from,to,bw\na,b,10\nb,a,10\na,c,4\nc,a,4\nc,b,4\nb,c,4\n",
}

DEMANDS = {
    "list": "source,destination,max_rate\na,b,12\n",
    "list with a title": "Traffic, spring\n\nSRC;DST;Demand (kbps);\nA ;B;12000,0;\n",
    "matrix": "from/to,a,b,c\na,99,12,0\nb,0,0,\nc,0,0,0\n",
    "matrix in another order": "\tc\tb\ta\nb\t0\t0\t0\na\t0\t12,0\t0\n",
    "bare matrix": "0,12,0\n0,0,0\n0,0,0\n",
    "repetita": "DEMANDS 2\nlabel src dest bw\nd0 0 1 12000\nd1 1 2 0\n",
    "yates": "5 12e6 0 0 0 0 0 0 0\n0 1 1 1 0 1 1 1 0\n",
    **{name: NETWORKS[name] for name in ("sndlib", "sndlib xml", "json")},
}
