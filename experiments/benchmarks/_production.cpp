// The two objectives of docs/methods/fitted-estimators.md for one index, as a TMB template.
#include <TMB.hpp>

// A row of `penalties` is (0, -, -) for none, (1, median, sd) or (2, low, high).
template <class Type>
Type penalty(const matrix<Type> &penalties, int row, Type log_value) {
  double kind = asDouble(penalties(row, 0));
  double a = asDouble(penalties(row, 1)), b = asDouble(penalties(row, 2));
  if (kind == 0) return Type(0);
  if (kind == 1) {
    Type z = (log_value - log(a)) * (1 / b);
    return 0.5 * z * z;
  }
  Type x = (log_value - 0.5 * log(a * b)) * (2 / log(b / a));
  Type square = x * x;
  return square * square * square;
}

template <class Type>
Type half_square_if_positive(Type z) {
  return CppAD::CondExpGt(z, Type(0), Type(0.5) * z * z, Type(0));
}

// Next year's B / K.
template <class Type>
Type advanced(Type depletion, Type log_depletion, Type r, double shape, Type taken) {
  Type room = shape == 1   ? Type(1) - depletion
              : shape == 0 ? -log_depletion
                           : (Type(1) - exp(shape * log_depletion)) * (1 / shape);
  return depletion + r * depletion * room - taken;
}

template <class Type>
Type objective_function<Type>::operator()() {
  // Catches, log indices (0 if missing), 1 for each that is present, and the log of the catch scale.
  // They are one vector that R may replace, so that one tape serves every data set.
  DATA_VECTOR(record);
  DATA_UPDATE(record);
  DATA_VECTOR(constants);
  DATA_MATRIX(penalties);
  PARAMETER_VECTOR(theta);
  PARAMETER_VECTOR(states);  // each year's ln(B / K), and then ln q; none without process error
  enum { MSY, K, R, FIRST_DEPLETION, PROCESS_SD };

  int years = record.size() / 3;
  vector<Type> catches = record.segment(0, years), log_index = record.segment(years, years);
  vector<Type> seen = record.segment(2 * years, years);
  Type log_scale = record(3 * years), count = seen.sum();
  double shape = asDouble(constants(0)), sd = asDouble(constants(1));
  double peak = shape == 0 ? exp(-1.0) : pow(1 + shape, -1 / shape);

  Type log_r = theta(0) - theta(1) + log((1 + shape) / peak);
  Type r = exp(log_r), per_k = exp(-theta(1));
  Type value = penalty(penalties, MSY, theta(0) - log_scale) +
               penalty(penalties, K, theta(1) - log_scale) + penalty(penalties, R, log_r);

  if (states.size() == 0) {
    Type depletion = constants(2), sum = 0, squares = 0;
    if (theta.size() == 3) {
      depletion = exp(theta(2));
      value += penalty(penalties, FIRST_DEPLETION, theta(2));
    }
    for (int year = 0; year < years; year++) {
      Type log_depletion = log(depletion);
      Type error = seen(year) * (log_index(year) - log_depletion);
      sum += error;
      squares += error * error;
      depletion = advanced(depletion, log_depletion, r, shape, catches(year) * per_k);
    }
    value += 0.5 * count * log((squares - sum * sum / count) / count + sd * sd);
    value += half_square_if_positive((log_r - log(1.5)) / 0.05);
    Type log_left = log(depletion);
    // The last term is NaN if the stock could not give the last catch.
    return value + half_square_if_positive((log(0.01) - log_left) / 0.5) + (log_left - log_left);
  }

  // The stated ln q is a mean over the states, which would make their Hessian dense. As one more
  // random effect it keeps it sparse, and changes the integral by the constant that is taken off.
  value += 0.5 * (years + 1) * log(2 * M_PI) - 0.5 * log(count / (sd * sd));
  value += penalty(penalties, FIRST_DEPLETION, states(0)) + penalty(penalties, PROCESS_SD, theta(2));
  Type process = 0, observation = 0;
  for (int year = 0; year < years; year++) {
    Type error = log_index(year) - states(year) - states(years);
    observation += seen(year) * error * error;
    if (year + 1 < years) {
      Type taken = catches(year) * per_k;
      Type gap = states(year + 1) - log(advanced(exp(states(year)), states(year), r, shape, taken));
      process += gap * gap;
    }
  }
  value += (years - 1.0) * theta(2) + 0.5 * exp(-2 * theta(2)) * process;
  return value + observation * (0.5 / (sd * sd));
}
