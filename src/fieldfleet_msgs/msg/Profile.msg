# Who sent a pulse, for a listener whose own mission may say otherwise. Only on hardware.

float64 age          # seconds that this process has run
uint32 displaces     # the boot of a younger process under the same name, which is to end; else zero
float64[<=2] datum   # the latitude and longitude at which its x and y are zero, if it has them
uint32 fingerprint   # CRC-32 of all the checksums
uint16[] checksums   # CRC-16 of each compared key of its mission; often left out
string<=64 name
