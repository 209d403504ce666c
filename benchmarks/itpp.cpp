// IT++'s equaliser and LDPC decoder, over many frames, for ctypes. Arrays are row-major, with a row for each frame.

#include <algorithm>
#include <itpp/itcomm.h>

using namespace itpp;

extern "C" void equalise(const char *metric, const double *response, int taps, double variance,
                         const double *samples, int frames, int length, double *llrs) {
  SISO siso;
  siso.set_map_metric(metric);
  siso.set_impulse_response(vec(response, taps));
  siso.set_noise(variance);
  vec output, prior = zeros(length);
  for (int frame = 0; frame < frames; ++frame) {
    siso.equalizer(output, vec(samples + frame * length, length), prior, false);
    std::copy_n(output._data(), length, llrs + frame * length);
  }
}

extern "C" LDPC_Code *new_code(const int *rows, const int *columns, int ones, int checks, int bits, int iterations) {
  LDPC_Parity matrix(checks, bits);
  for (int i = 0; i < ones; ++i) matrix.set(rows[i], columns[i], 1);
  auto code = new LDPC_Code(&matrix);
  code->set_exit_conditions(iterations, true, false);
  return code;
}

// LLRs are log P(0) / P(1) here.
extern "C" void decode(LDPC_Code *code, const double *llrs, int frames, signed char *decided) {
  const int bits = code->get_nvar();
  const LLR_calc_unit unit = code->get_llrcalc();
  QLLRvec output;
  for (int frame = 0; frame < frames; ++frame) {
    code->bp_decode(unit.to_qllr(vec(llrs + frame * bits, bits)), output);
    for (int i = 0; i < bits; ++i) decided[frame * bits + i] = output[i] < 0;
  }
}
