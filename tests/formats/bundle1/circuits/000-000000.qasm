OPENQASM 3.0;
include "stdgates.inc";
gate prepare_right_0 w0 {
  h w0;
  s w0;
}
gate prepare_one_1 w0 {
  x w0;
}
gate rotation_2 w0, w1 {
  h w0;
  sdg w1;
  h w1;
  cx w0, w1;
  rz(1.0647868318702756) w1;
  cx w0, w1;
  h w1;
  s w1;
  h w0;
}
gate rotation_3 w0 {
  rz(-0.2049183213366241) w0;
}
gate basis_4 w0 {
  h w0;
}
qubit[3] q;
bit[2] out;
prepare_right_0 q[0];
prepare_one_1 q[1];
rotation_2 q[0], q[1];
rotation_2 q[0], q[1];
rotation_2 q[0], q[1];
rotation_3 q[1];
basis_4 q[0];
out[0] = measure q[0];
out[1] = measure q[1];
