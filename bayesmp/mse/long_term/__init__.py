"""Reference points in F, from long simulations at each of many target Fs."""
