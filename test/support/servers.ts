// The global set-up fills these variables for each server that it starts. A suite skips when its server is undefined.
export const kafkaBrokers: string | undefined = process.env.WEIR_TEST_KAFKA || undefined;
export const postgresUrl: string | undefined = process.env.WEIR_TEST_POSTGRES || undefined;
export const mongoUrl: string | undefined = process.env.WEIR_TEST_MONGO || undefined;
