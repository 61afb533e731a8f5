# The Abilene backbone, as mapped by the Internet Topology Zoo (Knight et al., JSAC 2011), with links
# slowed to fit the lab. Nodes run from west to east.
# Sessions: each node sends to the node half the list further on, wrapping round, all with weight 1.
version: 1
description: The Abilene research backbone, 11 cities and 14 cables

nodes:
  - seattle
  - sunnyvale
  - los-angeles
  - denver
  - houston
  - kansas-city
  - chicago
  - indianapolis
  - atlanta
  - washington
  - new-york

links:
  - {source: seattle, target: sunnyvale}
  - {source: seattle, target: denver}
  - {source: sunnyvale, target: los-angeles}
  - {source: sunnyvale, target: denver}
  - {source: los-angeles, target: houston}
  - {source: denver, target: kansas-city}
  - {source: houston, target: kansas-city}
  - {source: houston, target: atlanta}
  - {source: kansas-city, target: indianapolis}
  - {source: chicago, target: indianapolis}
  - {source: chicago, target: new-york}
  - {source: indianapolis, target: atlanta}
  - {source: atlanta, target: washington}
  - {source: washington, target: new-york}

sessions:
  - {source: seattle, destination: kansas-city}
  - {source: sunnyvale, destination: chicago}
  - {source: los-angeles, destination: indianapolis}
  - {source: denver, destination: atlanta}
  - {source: houston, destination: washington}
  - {source: kansas-city, destination: new-york}
  - {source: chicago, destination: seattle}
  - {source: indianapolis, destination: sunnyvale}
  - {source: atlanta, destination: los-angeles}
  - {source: washington, destination: denver}
  - {source: new-york, destination: houston}

settings:
  default_capacity: 10M
