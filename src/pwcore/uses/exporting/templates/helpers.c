/* Below zero it is zero. */
static double root(double value, double exponent)
{
    return exponent == 0.5 ? sqrt(fmax(value, 0)) : pow(fmax(value, 0), exponent);
}

static double raised(double value, double exponent)
{
    return pow(exponent == floor(exponent) ? value : fmax(value, 0), exponent);
}

static double power(double value, int exponent)
{
    double product = value;
    while (--exponent) product *= value;
    return product;
}

static double side_of(double value)
{
    return value >= 0 ? 1 : -1;
}
