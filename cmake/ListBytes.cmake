# Writes the bytes of the file FROM to the file TO, as the items of a C++ array.

file(READ ${FROM} bytes HEX)
string(REGEX REPLACE ".." "0x\\0,\n" bytes "${bytes}")
file(WRITE ${TO} "${bytes}")
